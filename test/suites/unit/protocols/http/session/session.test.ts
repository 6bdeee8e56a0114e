import { EventEmitter } from 'node:events';
import { createServer } from 'node:net';
import { setImmediate as nextTurn } from 'node:timers/promises';
import { gzipSync } from 'node:zlib';
import { describe, expect, test } from 'vitest';
import { parseAddress } from '../../../../../../src/net/address.js';
import { Session } from '../../../../../../src/protocols/http/session/session.js';
import { listen } from '../../../../../environments/target.js';
import { createTestNetwork } from '../../../../../environments/wire.js';
import { range, seeded } from '../../../../../support/specs.js';

const head = (status, ...fields) => [`HTTP/1.1 ${status} X`, ...fields, '', ''].join('\r\n');
const CHUNKED = head(200, 'Transfer-Encoding: chunked');
const ok = (body, status = 200) => ({ status, body });
const fails = (kind) => ({ kind });

/** Each case has a name, the bytes that the server sends before closing, the expected outcome and the method. */
const RESPONSES = [
  ['a length', `${head(200, 'Content-Length: 5')}hello`, ok('hello')],
  ['an empty body', head(200, 'content-length:0'), ok('')],
  ['no reason phrase', 'HTTP/1.1 404\r\nContent-Length: 2\r\n\r\nno', ok('no', 404)],
  ['chunks', `${CHUNKED}3\r\nhel\r\nA;a=b\r\nlo, world\n\r\n0\r\n\r\n`, ok('hello, world\n')],
  ['trailers', `${CHUNKED}2\r\nhi\r\n0\r\nX-Sum: 1\r\n\r\n`, ok('hi')],
  ['103 then 200', `${head(103, 'Link: </a>')}${head(200, 'Content-Length: 2')}hi`, ok('hi')],
  ['a body that ends at the close', `${head(200)}all of it`, ok('all of it')],
  ['HTTP/1.0', 'HTTP/1.0 200 OK\r\nContent-Length: 2\r\n\r\nhi', ok('hi')],
  ['HEAD with a length', head(200, 'Content-Length: 9', 'Content-Encoding: gzip'), ok(''), 'HEAD'],
  ['204 with a length', head(204, 'Content-Length: 9', 'Content-Encoding: gzip'), ok('', 204)],
  ['304 with a length', head(304, 'Content-Length: 9', 'Content-Encoding: br'), ok('', 304)],
  ['304 with chunks announced', head(304, 'Transfer-Encoding: chunked'), ok('', 304)],
  ['HEAD with a length that is no number', head(200, 'Content-Length: many'), ok(''), 'HEAD'],
  ['one length twice', `${head(200, 'Content-Length: 2', 'Content-Length: 2, 02')}hi!`, ok('hi')],
  ['bare LF', 'HTTP/1.1 200 OK\nTransfer-Encoding: chunked\n\n2\nhi\n0\nA: b\n\n', ok('hi')],
  ['mixed line ends', 'HTTP/1.1 200 OK\r\nContent-Length: 2\n\r\n\r\n', ok('\r\n')],
  ['empty lines and a 100 first', `\r\n\n${head(100)}\r\n${head(200, 'Content-Length: 2')}hi`, ok('hi')],
  ['whitespace in the status line', ' http/1.1 \t201\tX \r\n\r\nhi', ok('hi', 201)],
  ['a folded length', `${head(200, 'Content-Length:', '\t2')}hi!`, ok('hi')],
  ['a space before the colon', `${head(200, 'Content-Length : 2')}hi!`, ok('hi')],
  ['odd bytes in fields', `${head(200, 'A: \0\x01\r\xff', 'b c: d', ': e')}hi`, ok('hi')],
  ['blanks around a chunk size', `${CHUNKED} 2 \t; a\r\nhi\r\n0 \r\n\r\n`, ok('hi')],
  [
    'a length and chunks',
    `${head(200, 'Content-Length: 1', 'Transfer-Encoding: chunked')}2\r\nhi\r\n0\r\n\r\n`,
    ok('hi'),
  ],
  ['an identity transfer', `${head(200, 'Transfer-Encoding: identity', 'Content-Length: 2')}hi!`, ok('hi')],
  ['a gzip transfer', head(200, 'Transfer-Encoding: gzip') + gzipSync('hi').toString('latin1'), ok('hi')],
  ['nothing', '', fails('reset')],
  ['incomplete headers', 'HTTP/1.1 200 OK\r\nCont', fails('reset')],
  ['half a body', `${head(200, 'Content-Length: 9')}hi`, fails('reset')],
  ['half a chunk', `${CHUNKED}9\r\nhi`, fails('reset')],
  ['garbage', 'SSH-2.0-OpenSSH\r\n', fails('protocol')],
  ['a header with no colon', head(200, 'oops', 'Content-Length: 0'), fails('protocol')],
  ['a length that is no number', head(200, 'Content-Length: -1'), fails('protocol')],
  ['two lengths', `${head(200, 'Content-Length: 1', 'Content-Length: 2')}hi`, fails('protocol')],
  ['a chunk size that is no number', `${CHUNKED}zz\r\n`, fails('protocol')],
  ['a chunk longer than its size', `${CHUNKED}1\r\nhi\r\n0\r\n\r\n`, fails('protocol')],
];

/** Only the built-in parser is lenient enough to accept these responses. */
const REJECTED_BY_UNDICI = [
  'HEAD with a length that is no number',
  'one length twice',
  'bare LF',
  'mixed line ends',
  'empty lines and a 100 first',
  'whitespace in the status line',
  'a folded length',
  'a space before the colon',
  'odd bytes in fields',
  'blanks around a chunk size',
  'a length and chunks',
  'an identity transfer',
];

const UNDICI_OUTCOMES = new Map([
  ...REJECTED_BY_UNDICI.map((name) => [name, fails('protocol')]),
  // undici passes the compressed bytes on.
  ['a gzip transfer', ok(expect.stringMatching(/^[^h]{2}/))],
]);

const arrivals = new EventEmitter();
const port = await listen(
  createServer((socket) => socket.setNoDelay(true).on('data', () => arrivals.emit('request', socket))),
);
const networks = {
  lean: await createTestNetwork({}),
  undici: await createTestNetwork({ transport: 'undici' }),
};

async function sendRequest(
  session,
  serve,
  { method = 'GET', timeoutMs = 20_000, readBody = undefined } = {},
) {
  const request = {
    ...parseAddress(`http://127.0.0.1:${port}/`),
    method,
    headers: { host: 'test' },
    body: undefined,
  };
  arrivals.removeAllListeners().once('request', serve);
  return session.send(request, { timeoutMs, keepBody: true, readBody });
}

/** Returns the outcome of a response sent as `pieces`. The transport reads each piece before the next is written. */
async function readOutcome(transport, pieces, method?) {
  const session = new Session(networks[transport]);
  const serve = async (socket) => {
    for (const piece of pieces) {
      socket.write(piece, 'latin1');
      await nextTurn();
      await nextTurn();
    }
    socket.end();
  };
  const exchange = await sendRequest(session, serve, { method });
  session.close();
  return exchange.failure ? fails(exchange.failure.kind) : ok(exchange.text(), exchange.status);
}

describe.each(['lean', 'undici'])('the %s transport', (transport) => {
  test.each(RESPONSES)('reads %s, split at every byte', async (name, text, lenient, method = 'GET') => {
    const outcome = (transport === 'undici' && UNDICI_OUTCOMES.get(name)) || lenient;
    const splits = [[...text], ...range(text.length).map((at) => [text.slice(0, at), text.slice(at)])];
    for (const pieces of splits)
      expect({ pieces, ...(await readOutcome(transport, pieces, method)) }).toEqual({ pieces, ...outcome });
  });

  test('fails a body with no stated length that ends in a reset', async () => {
    const session = new Session(networks[transport]);
    let served;
    const { failure } = await sendRequest(session, (socket) => (served = socket).write(`${head(200)}half`), {
      readBody: () => ({ onBody: () => served.resetAndDestroy() }),
    });
    session.close();
    expect(failure.kind).toBe('reset');
  });

  test('rejects headers over the limit', async () =>
    expect(await readOutcome(transport, [head(200, `X: ${'a'.repeat(70_000)}`)])).toEqual(fails('protocol')));

  test('reuses a connection until the server sends Connection: close', async () => {
    const session = new Session(networks[transport]);
    const ports = [];
    for (const field of ['X: 1', 'Connection: close', 'X: 1'])
      await sendRequest(
        session,
        (socket) => ports.push(socket.remotePort) && socket.write(head(200, field, 'Content-Length: 0')),
      );
    session.close();
    expect(ports.map((one) => one === ports[0])).toEqual([true, true, false]);
  });

  test('times out on a body that trickles in forever, and not before the timeout', async () => {
    let drips = 0;
    const drip = (socket) => {
      const timer = setInterval(() => socket.write(`${drips++}`), 20);
      socket.on('close', () => clearInterval(timer)).write(head(200));
    };
    const { failure, latencyMs } = await sendRequest(new Session(networks[transport]), drip, {
      timeoutMs: 500,
    });
    expect(failure.kind).toBe('timeout');
    expect(latencyMs).toBeGreaterThanOrEqual(500);
    // The server shares this thread, so `drips` does not grow while a busy machine stalls the thread.
    expect(20 * drips).toBeLessThan(900);
  });
});

test('both transports give the same outcome for seeded random responses that are truncated or split anywhere', async () => {
  const seen = new Set();
  for (const seed of range(400)) {
    const random = seeded(seed);
    const upTo = (limit) => Math.floor(random() * limit);
    const chunks = range(upTo(4)).map(() => 'a\r\n0'.repeat(1 + upTo(9)));
    const [status, body] = [[200, 201, 404, 503][upTo(4)], chunks.join('')];
    const framed = [
      head(status, `Content-Length: ${body.length}`, `X-Seed: ${seed}`) + body,
      head(status, 'Transfer-Encoding: chunked') +
        chunks.map((chunk) => `${chunk.length.toString(16)}\r\n${chunk}\r\n`).join('') +
        `0\r\n${upTo(2) ? 'A: b\r\n' : ''}\r\n`,
      head(status) + body,
    ][upTo(3)];
    const complete = head(103).repeat(upTo(3)) + framed;
    const text = upTo(3) === 0 ? complete.slice(0, upTo(complete.length)) : complete;
    const cuts = [
      0,
      ...range(3)
        .map(() => upTo(text.length))
        .sort((a, b) => a - b),
    ];
    const pieces = cuts.map((at, i) => text.slice(at, cuts[i + 1]));
    const lean = await readOutcome('lean', pieces);
    expect({ pieces, ...lean }).toEqual({ pieces, ...(await readOutcome('undici', pieces)) });
    seen.add(lean.kind ?? lean.status);
  }
  expect([...seen].sort()).toEqual([200, 201, 404, 503, 'reset']);
});
