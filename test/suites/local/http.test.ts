import { execFileSync } from 'node:child_process';
import { readFileSync } from 'node:fs';
import { createServer, request } from 'node:http';
import { createSecureServer, createServer as createHttp2Server } from 'node:http2';
import { connect } from 'node:net';
import { join } from 'node:path';
import { brotliCompressSync, deflateSync, gzipSync } from 'node:zlib';
import { describe, expect, test } from 'vitest';
import { DEFAULT_HOST_POLICY } from '../../../src/api/grammar/hosts.js';
import { Redactor } from '../../../src/engine/secrets/redactor.js';
import { gatherInputs } from '../../../src/manifest/inputs.js';
import { createLocalSources } from '../../../src/manifest/sources.js';
import { tryScenarios } from '../../../src/runner/try.js';
import { freePort, listen, startTarget } from '../../environments/target.js';
import { folderWith } from '../../support/files.js';
import { buildSpec } from '../../support/specs.js';

const directory = folderWith({ 'photo.bin': Buffer.from([0, 255, 13, 10, 128]) });
for (const name of ['shop.test', 'client']) {
  const subject = ['-subj', `/CN=${name}`, '-addext', `subjectAltName=DNS:${name}`];
  execFileSync(
    'openssl',
    [
      'req',
      '-x509',
      '-newkey',
      'rsa:2048',
      '-nodes',
      '-keyout',
      `${name}.key`,
      '-out',
      `${name}.crt`,
      ...subject,
    ],
    { cwd: directory, stdio: 'ignore' },
  );
}
const pem = (name) => readFileSync(join(directory, name));
const startSecure = async (options = {}) => {
  const create = (handler) =>
    createSecureServer(
      { key: pem('shop.test.key'), cert: pem('shop.test.crt'), allowHTTP1: true, ...options },
      handler,
    );
  const target = await startTarget(undefined, { create });
  return { ...target, url: target.url.replace('http', 'https') };
};

describe.each(['auto', 'undici'])('with transport: %s', (transport) => {
  /** Runs `steps` once, and resolves to each request as it was counted. */
  async function attempts(target, steps = [{ path: '/' }], { hosts = DEFAULT_HOST_POLICY, ...fields } = {}) {
    const spec = buildSpec({
      target: { transport, timeout: '5s', ...target },
      scenarios: [{ name: 'a', steps }],
      ...fields,
    });
    const inputs = await gatherInputs(spec, createLocalSources({ others: [], directory }, {}));
    const counted = [];
    const onAttempt = (_user, { name }, { failure, bytes, latencyMs }) =>
      counted.push({ name, kind: failure?.kind, message: failure?.message, bytes, latencyMs });
    await tryScenarios({ spec, inputs, hosts }, new Redactor(), {
      onScenario: () => undefined,
      onSample: onAttempt,
    });
    return counted;
  }
  const kinds = async (...args) => (await attempts(...args)).map(({ kind }) => kind ?? 'ok');

  test('a value with special characters is escaped correctly in every part of a request', async () => {
    const value = `a"b'&c=d<e>/../?#%41 é\r\nX-Injected: 1`;
    const { url, requests } = await startTarget();
    const v = '$(data.rows.v)';
    const steps = [
      { path: `/p/${v}?q=${v}&r=1`, headers: { 'x-v': v } },
      { path: '/', json: { v, n: '$(number data.rows.n)', s: '$(data.rows.n)', o: '$(json data.rows.o)' } },
      { path: '/', form: { v, w: '1' } },
      { path: '/', method: 'PUT', body: `<a b="${v}"/>` },
      { path: '/', body: `{"v": "${v}"}` },
      {
        path: '/',
        multipart: [
          { name: 'v', value: v },
          { name: 'photo', file: { path: 'photo.bin' }, filename: v },
        ],
      },
      { path: '/', method: 'PATCH', bodyFile: { path: 'photo.bin' } },
    ];
    await attempts({ url }, steps, {
      data: [{ name: 'rows', inline: JSON.stringify([{ v: value, n: '7', o: { a: [1] } }]) }],
    });
    const [get, json, form, xml, text, multipart, file] = requests;
    const { pathname, searchParams } = new URL(get.url, url);
    expect(pathname.split('/').map(decodeURIComponent)).toEqual(['', 'p', value]);
    expect([...searchParams]).toEqual([
      ['q', value],
      ['r', '1'],
    ]);
    expect(Buffer.from(get.headers['x-v'], 'latin1').toString()).toBe(value.replace('\r\n', '%0D%0A'));
    expect(get.headers).not.toHaveProperty('x-injected');
    expect(JSON.parse(json.body)).toEqual({ v: value, n: 7, s: '7', o: { a: [1] } });
    expect([...new URLSearchParams(form.body)]).toEqual([
      ['v', value],
      ['w', '1'],
    ]);
    expect(xml).toMatchObject({
      method: 'PUT',
      body: '<a b="a&quot;b&#39;&amp;c=d&lt;e&gt;/../?#%41 é&#13;&#10;X-Injected: 1"/>',
    });
    expect(JSON.parse(text.body)).toEqual({ v: value });
    const parts = await new Response(multipart.bytes, { headers: multipart.headers }).formData();
    expect([parts.get('v'), Buffer.from(await parts.get('photo').arrayBuffer())]).toEqual([
      value,
      pem('photo.bin'),
    ]);
    expect(file.bytes).toEqual(pem('photo.bin'));
  });

  const startJsonTarget = () =>
    startTarget((_seen, response) =>
      response.setHeader('x-id', 'h1').end('{"items": [{"id": 42}], "token": "t-9"}'),
    );

  test('a 64-bit id keeps its digits, from a response and from a data file', async () => {
    const json = '{"id":12345678901234567890,"note":"12345678901234567890 \\" 1"}';
    const { url, requests } = await startTarget((_seen, response) => response.end(json));
    const steps = [
      { path: '/', capture: { id: { jsonPath: '$.id' } } },
      { path: '/$(vars.id)', json: { id: '$(number data.rows.id)', note: '$(data.rows.note)' } },
    ];
    await attempts({ url }, steps, { data: [{ name: 'rows', inline: json }] });
    expect(requests[1]).toMatchObject({ url: '/12345678901234567890', body: json });
  });

  test('captured values are available to later steps', async () => {
    const { url, paths } = await startJsonTarget();
    const capture = { a: { jsonPath: '$.items[0].id' }, b: { header: 'X-Id' }, c: { regex: 't-(\\d)' } };
    await attempts({ url }, [{ path: '/', capture }, { path: '/$(vars.a)/$(vars.b)/$(vars.c)' }]);
    expect(paths()).toEqual(['/', '/42/h1/9']);
  });

  test.each([
    [
      {
        expect: {
          status: [200],
          headers: { 'X-Id': 'h' },
          bodyContains: 'token',
          bodyMatches: 't-\\d',
          json: [{ jsonPath: '$.items[0]', equals: { id: 42 } }],
        },
      },
      ['ok', 'ok'],
    ],
    [{ expect: { status: [201] } }, ['http_200']],
    [{ expect: { headers: { 'x-id': 'other' } } }, ['expectation']],
    [{ expect: { bodyContains: 'other' } }, ['expectation']],
    [{ expect: { json: [{ jsonPath: '$.token', equals: 9 }] } }, ['expectation']],
    [{ capture: { a: { jsonPath: '$.nothing' } } }, ['capture']],
  ])('a step with %j gives %j, since a failed step ends its iteration', async (rules, wanted) =>
    expect(
      await kinds({ url: (await startJsonTarget()).url }, [{ path: '/', ...rules }, { path: '/next' }]),
    ).toEqual(wanted),
  );

  test('a cookie set on a redirect reaches the next hop once, and no credential reaches another host', async () => {
    const other = await startTarget(undefined, { host: '127.0.0.2' });
    const hops = { '/': '/next', '/next': `${other.url}/away` };
    const { url, requests } = await startTarget((seen, response) =>
      response.writeHead(302, { location: hops[seen.url], 'set-cookie': 'id=1' }).end(),
    );
    const counted = await attempts(
      { url, headers: { authorization: 'Bearer t' }, redirectHosts: ['127.0.0.2'] },
      [{ name: 'in', path: '/', json: {}, headers: { 'x-key': 'k' } }],
    );
    expect(counted.map(({ name }) => name)).toEqual(['in', 'in', 'in']);
    expect(requests[1]).toMatchObject({
      method: 'GET',
      body: '',
      headers: { cookie: 'id=1', authorization: 'Bearer t' },
    });
    expect(
      Object.keys(other.requests[0].headers).filter((name) => /cookie|authorization|x-key/.test(name)),
    ).toEqual([]);
  });

  test('redirects are bounded, can be turned off, and cannot leave the allowed hosts', async () => {
    const other = await startTarget(undefined, { host: '127.0.0.2' });
    const { url } = await startTarget((seen, response) =>
      response.writeHead(307, { location: seen.url === '/' ? '/' : other.url }).end(),
    );
    expect((await kinds({ url })).slice(9)).toEqual(['ok', 'redirects']);
    expect(await kinds({ url, followRedirects: false })).toEqual(['ok']);
    expect(
      await kinds({ url }, [{ path: '/out' }], {
        hosts: { allowedHosts: ['127.0.0.1'], allowLinkLocal: false },
      }),
    ).toEqual(['ok', 'blocked']);
    expect(other.requests).toEqual([]);
  });

  test.each([
    ['gzip', gzipSync],
    ['deflate', deflateSync],
    ['br', brotliCompressSync],
  ])(
    'a %s body is counted at its compressed size, and decompressed for a step that reads it',
    async (encoding, compress) => {
      const packed = compress(Buffer.concat([Buffer.alloc(1e6), Buffer.from('end')]));
      const { url } = await startTarget((_seen, response) =>
        response.setHeader('content-encoding', encoding).end(packed),
      );
      expect(await attempts({ url }, [{ path: '/', expect: { bodyContains: 'end' } }])).toMatchObject([
        { kind: undefined, bytes: packed.length },
      ]);
      expect(packed.length).toBeLessThan(1100);
    },
  );

  test('a body over the size limits fails only a step that reads it', async () => {
    const bomb = gzipSync(Buffer.alloc(40e6));
    const { url } = await startTarget((seen, response) =>
      seen.url === '/big'
        ? response.end(Buffer.alloc(9e6))
        : response.setHeader('content-encoding', 'gzip').end(bomb),
    );
    for (const path of ['/big', '/bomb'])
      expect(await kinds({ url }, [{ path }, { path, expect: { bodyContains: 'x' } }])).toEqual([
        'ok',
        'body',
      ]);
  });

  test('TLS trusts a private CA with a serverName and Host that differ from the address, and rejects an unverified certificate', async () => {
    const { url, requests } = await startSecure();
    const ca = { path: 'shop.test.crt' };
    expect(await kinds({ url })).toEqual(['tls']);
    expect(await kinds({ url, tls: { ca } })).toEqual(['tls']);
    expect(await kinds({ url, tls: { ca, serverName: 'shop.test' }, headers: { host: 'www.test' } })).toEqual(
      ['ok'],
    );
    expect(requests.map(({ socket, headers }) => [socket.servername, headers.host])).toEqual([
      ['shop.test', 'www.test'],
    ]);
    expect(await kinds({ url, tls: { insecureSkipVerify: true } })).toEqual(['ok']);
  });

  test('a client certificate is presented', async () => {
    const { url, requests } = await startSecure({ requestCert: true, ca: pem('client.crt') });
    expect(await kinds({ url, tls: { insecureSkipVerify: true } })).not.toEqual(['ok']);
    expect(
      await kinds({
        url,
        tls: { insecureSkipVerify: true, cert: { path: 'client.crt' }, key: { path: 'client.key' } },
      }),
    ).toEqual(['ok']);
    expect(requests).toHaveLength(1);
  });

  test('HTTP/2 works with and without TLS, on one connection', async () => {
    for (const { url, requests } of [
      await startSecure(),
      await startTarget(undefined, { create: createHttp2Server }),
    ]) {
      expect(
        await kinds({ url, http2: true, tls: { insecureSkipVerify: true } }, [
          { path: '/' },
          { path: '/', body: 'hi' },
        ]),
      ).toEqual(['ok', 'ok']);
      expect(requests).toMatchObject([
        { httpVersion: '2.0' },
        { body: 'hi', connection: requests[0].connection },
      ]);
    }
  });

  test('an IPv6 target works, and its address is in brackets in the Host header', async () => {
    const { url, requests, port } = await startTarget(undefined, { host: '::1' });
    expect(await kinds({ url })).toEqual(['ok']);
    expect(requests[0].headers.host).toBe(`[::1]:${port}`);
  });

  test('a proxy gets plain requests and tunnels, except for the hosts in noProxy', async () => {
    const seen = [];
    const server = createServer((asked, response) => {
      seen.push(`GET ${asked.headers['proxy-authorization']}`);
      request(asked.url, (upstream) => upstream.pipe(response)).end();
    }).on('connect', (asked, socket) => {
      seen.push(`CONNECT ${asked.headers['proxy-authorization']}`);
      socket.write('HTTP/1.1 200 OK\r\n\r\n');
      socket.pipe(connect(asked.url.split(':')[1], '127.0.0.1').on('error', () => undefined)).pipe(socket);
    });
    const proxy = {
      url: `http://u:p@127.0.0.1:${await listen(server)}`,
      noProxy: 'example.test, 127.0.0.2/32',
    };
    const targets = [
      await startTarget(),
      await startSecure(),
      await startTarget(undefined, { host: '127.0.0.2' }),
    ];
    expect(
      await kinds(
        { proxy, tls: { insecureSkipVerify: true } },
        targets.map(({ url }) => ({ url })),
      ),
    ).toEqual(['ok', 'ok', 'ok']);
    expect(seen).toEqual(['GET Basic dTpw', 'CONNECT Basic dTpw']);
  });

  test.each([
    [{}, 1],
    [{ keepAlive: false }, 2],
    [{ maxAge: '50ms' }, 2],
  ])('connections: %j opens %d connection(s) for two requests', async (connections, count) => {
    const { url, requests } = await startTarget();
    await attempts({ url, connections }, [{ path: '/', thinkTime: '100ms' }, { path: '/' }]);
    expect(new Set(requests.map(({ connection }) => connection)).size).toBe(count);
  });

  test('a refused connection has no latency, but a reset connection does', async () => {
    const { url } = await startTarget(({ socket }) => socket.resetAndDestroy());
    expect(await attempts({ url: `http://127.0.0.1:${await freePort()}` })).toMatchObject([
      { kind: 'refused', latencyMs: undefined },
    ]);
    expect(await attempts({ url })).toMatchObject([{ kind: 'reset', latencyMs: expect.any(Number) }]);
  });
});
