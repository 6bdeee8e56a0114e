import { execFileSync } from 'node:child_process';
import { readFileSync } from 'node:fs';
import { createServer } from 'node:http';
import { constants, createServer as createHttp2Server } from 'node:http2';
import { createServer as createTlsServer } from 'node:https';
import { join } from 'node:path';
import { setImmediate as nextTurn } from 'node:timers/promises';
import { describe, expect, test } from 'vitest';
import { Session } from '../../../src/protocols/http/session/session.js';
import { listen, startTarget } from '../../environments/target.js';
import { createTestNetwork, requestTo, startTunnelProxy } from '../../environments/wire.js';
import { folderWith } from '../../support/files.js';
import { range } from '../../support/specs.js';

const cwd = folderWith();
const flags = '-x509 -newkey ec -pkeyopt ec_paramgen_curve:P-256 -nodes -keyout key -out cert -subj /CN=a';
execFileSync('openssl', ['req', ...flags.split(' ')], { cwd, stdio: 'ignore' });
const pems = { key: readFileSync(join(cwd, 'key')), cert: readFileSync(join(cwd, 'cert')) };

const post = (session, url, body = Buffer.from('hi')) =>
  session.send(requestTo(url, { method: 'POST', body }), { timeoutMs: 20_000, keepBody: true });
const getOutcome = (exchange) => exchange.failure?.kind ?? exchange.text();

/** POSTs to /0, /1 and so on as one user. Resolves to the response body or failure kind of each request. */
async function postInTurn(target, url, count) {
  const session = new Session(await createTestNetwork(target));
  const outcomes = [];
  for (const i of range(count)) outcomes.push(getOutcome(await post(session, `${url}/${i}`)));
  session.close();
  return outcomes;
}

describe.each([
  ['directly', {}],
  ['with transport: undici', { transport: 'undici' }],
  ['through a proxy', { proxy: await startTunnelProxy('HTTP/1.0 204 Fine\nContent-Length: 7\n\n') }],
])('HTTP/2 %s', (_name, fields) => {
  const target = { http2: true, ...fields };
  const paths = (count) => range(count).map((i) => `/${i}`);
  const respond = (stream) => {
    stream.respond();
    stream.end('ok');
  };
  /** `serve` gets each stream, with its number on its connection, from 1. */
  async function start(serve) {
    const seen = [];
    const server = createHttp2Server().on('stream', (stream, headers) => {
      seen.push(headers[':path']);
      serve(stream.on('error', () => undefined).resume(), (stream.id + 1) / 2);
    });
    return { seen, url: `http://127.0.0.1:${await listen(server)}` };
  }

  test.each([
    ['before its fifth response', (stream, session) => (session.close(), setTimeout(respond, 5, stream))],
    ['with its fifth response', (stream, session) => (respond(stream), session.close())],
    ['after its fifth response', (stream, session) => respond(stream.on('close', () => session.close()))],
  ])(
    'a server that closes gracefully %s causes no error, and sees each request once',
    async (_when, close) => {
      const { url, seen } = await start((stream, nth) =>
        nth === 5 ? close(stream, stream.session) : respond(stream),
      );
      expect(await postInTurn(target, url, 50)).toEqual(range(50).map(() => 'ok'));
      expect(seen).toEqual(paths(50));
    },
  );

  test.each([
    ['REFUSED_STREAM', (stream) => stream.close(constants.NGHTTP2_REFUSED_STREAM)],
    ['GOAWAY', (stream) => stream.session.goaway(0, 1)],
    ['GOAWAY with an error', (stream) => stream.session.goaway(constants.NGHTTP2_ENHANCE_YOUR_CALM, 1)],
  ])('a stream declined by %s is sent on a new connection', async (_how, decline) => {
    const { url, seen } = await start((stream, nth) => (nth === 1 ? respond(stream) : decline(stream)));
    expect(await postInTurn(target, url, 3)).toEqual(['ok', 'ok', 'ok']);
    expect(seen).toEqual(['/0', '/1', '/1', '/2', '/2']);
  });

  test('a server that refuses every stream receives six attempts', async () => {
    const { url, seen } = await start((stream) => stream.close(constants.NGHTTP2_REFUSED_STREAM));
    expect([await postInTurn(target, url, 1), seen.length]).toEqual([['refused'], 6]);
  });

  const halfway = (then) => (stream) => {
    stream.respond();
    stream.write('o', () => setTimeout(then, 5, stream));
  };
  test.each([
    ['cancelled', (stream) => stream.close(constants.NGHTTP2_CANCEL)],
    ['closed with no response', (stream) => stream.close()],
    ['lost with its session', (stream) => stream.session.destroy()],
    ['failed halfway', halfway((stream) => stream.destroy(new Error('no')))],
    ['lost halfway', halfway((stream) => stream.session.destroy())],
  ])('a stream that was accepted and then %s is an error, and is not sent again', async (_how, fail) => {
    const { url, seen } = await start((stream, nth) => (nth === 1 ? respond(stream) : fail(stream)));
    expect([await postInTurn(target, url, 3), seen]).toEqual([['ok', 'reset', 'ok'], paths(3)]);
  });

  test('a response with early hints, trailers, 500 headers and a long body is read', async () => {
    const { url } = await start((stream) => {
      stream.additionalHeaders({ ':status': 103 });
      stream.respond(Object.fromEntries(range(500).map((i) => [`x-${i}`, i])), { waitForTrailers: true });
      stream.on('wantTrailers', () => stream.sendTrailers({ sum: '1' })).end('a'.repeat(3e6));
    });
    expect((await postInTurn(target, url, 2)).map(({ length }) => length)).toEqual([3e6, 3e6]);
  });
});

describe.each([
  ['plain', {}, false],
  ['with TLS', {}, true],
  ['through undici', { transport: 'undici' }, false],
  ['chosen by a server that has no HTTP/2', { http2: true }, true],
])('HTTP/1.1 %s', (_name, fields, secure) => {
  const target = { tls: { insecureSkipVerify: true }, ...fields };
  async function start(respond?) {
    const create = secure ? (handler) => createTlsServer(pems, handler) : createServer;
    const started = await startTarget(respond, { create });
    return { ...started, url: secure ? started.url.replace('http', 'https') : started.url };
  }

  test.each(['destroy', ...(secure ? [] : ['resetAndDestroy'])])(
    'a keep-alive connection that the server closed with %s causes no error, although the client had not noticed',
    async (close) => {
      const { url, requests, paths } = await start();
      const session = new Session(await createTestNetwork(target));
      for (const i of range(20)) {
        expect(getOutcome(await post(session, `${url}/${i}`))).toBe('ok');
        // The next request is sent before the event loop can report the close. undici writes it in the next
        // check phase, so it notices the close only if this phase is the check phase too.
        if (fields.transport === 'undici') await nextTurn();
        requests[i].socket[close]();
      }
      session.close();
      expect(paths()).toEqual(range(20).map((i) => `/${i}`));
    },
  );

  test.each(['destroy', 'end', ...(secure ? [] : ['resetAndDestroy'])])(
    'a request that the server read before it called %s is an error, and is not sent again',
    async (close) => {
      const { url, paths } = await start((seen, response) =>
        seen.url === '/1' ? seen.socket[close]() : response.end('ok'),
      );
      expect([await postInTurn(target, url, 3), paths()]).toEqual([
        ['ok', 'reset', 'ok'],
        ['/0', '/1', '/2'],
      ]);
    },
  );

  test('a long body is not sent again, since the server may have acted on the request headers', async () => {
    const { url, requests, paths } = await start();
    const session = new Session(await createTestNetwork(target));
    await post(session, `${url}/0`);
    requests[0].socket.destroy();
    expect([getOutcome(await post(session, `${url}/1`, Buffer.alloc(5000))), paths()]).toEqual([
      'reset',
      ['/0'],
    ]);
    session.close();
  });
});

test('with transport: undici, a request that is written to a closed connection fails, and is not sent again', async () => {
  const { url, requests, paths } = await startTarget();
  const session = new Session(await createTestNetwork({ transport: 'undici' }));
  await post(session, `${url}/0`);
  requests[0].socket.destroy();
  const outcomes = [getOutcome(await post(session, `${url}/1`)), getOutcome(await post(session, `${url}/2`))];
  session.close();
  expect([outcomes, paths()]).toEqual([
    ['reset', 'ok'],
    ['/0', '/2'],
  ]);
});
