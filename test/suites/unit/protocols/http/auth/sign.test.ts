import { createHash, createHmac } from 'node:crypto';
import { expect, test } from 'vitest';
import { startGrpcJs } from '../../../../../environments/grpc.js';
import { startSockets, visit } from '../../../../../environments/streams.js';
import { startTarget } from '../../../../../environments/target.js';
import { runJourney } from '../../../../../support/journeys.js';
import { iterateOnce } from '../../../../../support/once.js';
import { problemsIn } from '../../../../../support/specs.js';

const env = { KEY: 'key-0123456789' };
const sign = { 'X-Signature': 'hex(hmacSha256(env.KEY, request.method + request.path + request.body))' };
const hmac = (...parts) =>
  parts.reduce((all, part) => all.update(part), createHmac('sha256', env.KEY)).digest('hex');
const isSigned = ({ method, url, bytes = '', headers }) =>
  headers['x-signature'] === hmac(method, url, bytes);
const problemsWith = (target) =>
  problemsIn({ target: { url: 'http://127.0.0.1:1', ...target }, env: [{ name: 'KEY', value: 'k' }] }).join(
    '\n',
  );

test('the signature covers the bytes that arrive, for every kind of body', async () => {
  const { requests, failures } = await iterateOnce({
    env,
    base: '/api?v=1',
    target: { sign },
    steps: [
      { path: '/a b?q=ž' },
      { path: '/json', json: { id: '$(uuid)', name: 'žluť' } },
      { path: '/form', form: { a: 'b c&d' } },
      { path: '/parts', multipart: [{ name: 'a', value: '$(uuid)' }] },
      { method: 'PUT', path: '/latin', headers: { 'content-type': 'text/plain; charset=latin1' }, body: 'é' },
    ],
  });
  expect(failures).toEqual([]);
  expect(requests.map(isSigned)).toEqual([true, true, true, true, true]);
  expect(requests.at(-1).bytes).toEqual(Buffer.from([0xe9]));
});

test("a script's requests are signed", async () => {
  const { requests } = await iterateOnce({
    env,
    target: { sign },
    script: ({ http }) => http.post('/bytes', { body: new Uint8Array([0, 255, 128]) }),
  });
  expect(requests.map(isSigned)).toEqual([true]);
  expect(requests[0].bytes).toHaveLength(3);
});

test('each redirect and each poll is signed again, and another origin gets no signature', async () => {
  const other = await startTarget();
  let polls = 0;
  const { requests, failures } = await iterateOnce(
    {
      env,
      target: { sign: { ...sign, 'x-nonce': 'uuid()' } },
      steps: [
        { path: '/first', json: { a: 1 } },
        { path: '/poll', poll: { until: "response.text == '2'", every: '1ms' } },
        { url: `${other.url}/direct` },
      ],
    },
    ({ url }, response) => {
      const [status, location] =
        { '/first': [307, '/second'], '/second': [303, '/third'], '/third': [302, other.url] }[url] ?? [];
      if (location) response.writeHead(status, { location }).end();
      else response.end(String(++polls));
    },
  );
  expect(failures).toEqual([]);
  expect(requests.map(({ method }) => method)).toEqual(['POST', 'POST', 'GET', 'GET', 'GET']);
  expect(requests.every(isSigned)).toBe(true);
  expect(new Set(requests.map(({ headers }) => headers['x-nonce'])).size).toBe(5);
  expect(other.requests.map(({ headers }) => headers['x-signature'])).toEqual([undefined, undefined]);
});

test('request has the URL and the headers that are sent, including cookies, the trace and other signed headers', async () => {
  const names = ['Cookie', 'traceparent', 'content-length', 'x-time', 'x-own'];
  const { requests, url, failures } = await iterateOnce(
    {
      target: {
        tracing: {},
        sign: {
          'a-echo': `request.url + ${names.map((name) => `request.headers[?'${name}'].orValue('-')`).join(' + ')}`,
          'x-time': 'int(now())',
        },
      },
      steps: [{ path: '/login' }, { path: '/next?a=1', headers: { 'x-own': 'own' }, body: 'abc' }],
    },
    (_seen, response) => response.setHeader('set-cookie', 'sid=1').end(),
  );
  const { headers } = requests[1];
  expect(failures).toEqual([]);
  expect(headers.cookie).toBe('sid=1');
  expect(headers['a-echo']).toBe(
    `${url}/next?a=1${names.map((name) => headers[name.toLowerCase()]).join('')}`,
  );
});

test('a signature can use a data row and a captured key, and null adds no header', async () => {
  const { requests } = await runJourney(
    {
      data: [{ name: 'clients', inline: 'id\nc1\n' }],
      target: { sign: { 'x-signature': 'has(vars.key) ? hmacSha256(vars.key, data.clients.id) : null' } },
      steps: [{ path: '/login', capture: { key: { jsonPath: '$.key' } } }, { path: '/next' }],
    },
    { '/login': { key: env.KEY } },
  );
  expect(requests.map(({ headers }) => headers['x-signature'])).toEqual([undefined, hmac('c1')]);
});

test('a request that cannot be signed is not sent', async () => {
  const { requests, failures } = await iterateOnce({
    target: { sign: { 'x-signature': "request.headers['x-missing']" } },
    steps: [{ path: '/' }],
  });
  expect(requests).toEqual([]);
  expect(failures).toEqual([expect.stringMatching(/^expression: .*No such key: x-missing/)]);
});

test('a WebSocket handshake is signed', async () => {
  const server = await startSockets();
  await visit(server, { env, target: { sign }, steps: [{ websocket: { connect: '/chat?room=$(user)' } }] });
  expect(server.sockets.map((socket) => isSigned({ ...socket, method: 'GET' }))).toEqual([true]);
});

test('a gRPC call is signed, and so is reflection', async () => {
  const { url, calls } = await startGrpcJs({ token: 'POST' });
  const { failures } = await iterateOnce({
    target: {
      url,
      sign: { authorization: 'request.method', 'x-call': "request.path + ' ' + hex(request.body)" },
    },
    steps: [{ grpc: { method: 'shop.v1.Users/Get', message: '$(= {})' } }],
  });
  expect(failures).toEqual([]);
  expect(calls.map(({ metadata }) => metadata['x-call'])).toEqual(['/shop.v1.Users/Get 0000000000']);
});

test('SigV4 matches the specification, with a session token, after a redirect', async () => {
  const awsSigV4 = {
    region: 'eu-west-1',
    service: 'execute-api',
    accessKeyId: 'id',
    secretAccessKey: '$(env.KEY)',
    sessionToken: 'session',
  };
  const { requests } = await iterateOnce(
    { env, target: { auth: { awsSigV4 } }, steps: [{ path: '/old', json: { a: 'ž' } }] },
    ({ url }, response) =>
      response.writeHead(url === '/old' ? 307 : 200, { location: '/a%20b?z=1&a=x+y' }).end(),
  );
  const { headers, bytes, url } = requests[1];
  const sha = (data) => createHash('sha256').update(data).digest('hex');
  const signed = ['accept', 'content-type', 'host', 'x-amz-date', 'x-amz-security-token'];
  const lines = signed.map((name) => `${name}:${headers[name]}\n`).join('');
  const canonical = ['POST', '/a%2520b', 'a=x%20y&z=1', lines, signed.join(';'), sha(bytes)].join('\n');
  const scope = [headers['x-amz-date'].slice(0, 8), 'eu-west-1', 'execute-api', 'aws4_request'];
  const text = ['AWS4-HMAC-SHA256', headers['x-amz-date'], scope.join('/'), sha(canonical)].join('\n');
  const signature = [...scope, text].reduce(
    (key, part) => createHmac('sha256', key).update(part).digest(),
    `AWS4${env.KEY}`,
  );
  expect(url).toBe('/a%20b?z=1&a=x%20y');
  expect(headers['x-amz-security-token']).toBe('session');
  expect(headers.authorization).toBe(
    `AWS4-HMAC-SHA256 Credential=id/${scope.join('/')}, SignedHeaders=${signed.join(';')}, Signature=${signature.toString('hex')}`,
  );
});

const awsSigV4 = { region: 'r', service: 's3', accessKeyId: 'id', secretAccessKey: '$(env.KEY)' };

test.each([
  [{ sign: { a: 'request.headers.b', b: "request.headers['A']" } }, 'cycle (a → b → a)'],
  [{ sign: { a: 'request.query' } }, 'request has no "query"'],
  [{ sign: { a: 'response.text' } }, 'no response yet'],
  [{ sign: { a: 'env.OTHER' } }, 'add "OTHER" to spec.env'],
  [{ sign: { a: 'vars.key' } }, 'no earlier step captures "key"'],
  [{ sign: { a: '[1]' } }, 'must return a single value'],
  [{ sign: { a: '$(env.KEY)' } }, 'without $( )'],
  [{ sign: { a: '1', A: '2' } }, 'are the same header'],
  [{ sign: { 'content-length': '1' } }, 'manages the content-length header'],
  [{ sign: { Authorization: '1' }, auth: { awsSigV4 } }, 'auth sets this header'],
  [{ auth: {} }, 'set exactly one of oauth2 or awsSigV4'],
  [{ auth: { awsSigV4: { ...awsSigV4, region: '$(user)' } } }, 'only $(env.X)'],
  [{ auth: { awsSigV4: { ...awsSigV4, sessionToken: '$(env.NONE)' } } }, 'add "NONE" to spec.env'],
])('%j is refused', (target, message) => {
  expect(problemsWith(target)).toContain(message);
});
