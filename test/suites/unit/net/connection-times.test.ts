import { once } from 'node:events';
import { createServer as createHttp2Server } from 'node:http2';
import { createServer as createHttpsServer } from 'node:https';
import { connect, createServer } from 'node:net';
import { setTimeout as sleep } from 'node:timers/promises';
import { expect, test } from 'vitest';
import { parseAddress } from '../../../../src/net/address.js';
import { Session } from '../../../../src/protocols/http/session/session.js';
import { freePort, listen, startTarget } from '../../../environments/target.js';
import { createTestNetwork } from '../../../environments/wire.js';
import { SERVER_PAIR } from '../../../support/kubeconfig.js';

const INSECURE = { tls: { insecureSkipVerify: true } };
const secure = { create: (handler) => createHttpsServer(SERVER_PAIR, handler) };

async function get(url, target = {}, times = 1) {
  const session = new Session(await createTestNetwork(target));
  const address = parseAddress(url);
  const request = { ...address, method: 'GET', headers: { host: address.origin.host } };
  const exchanges = [];
  while (exchanges.length < times) exchanges.push(await session.send(request, { timeoutMs: 30_000 }));
  session.close();
  return exchanges;
}

const sumTimings = ({
  connections: [{ dns = 0, connect = 0, tls = 0 } = {}] = [],
  firstByteMs,
  downloadMs,
}) => dns + connect + tls + firstByteMs + downloadMs;

/** Starts a relay that forwards bytes to `port`, beginning `delayMs` after a connection or a tunnel request. */
const relayTo = (port, delayMs, isProxy = false) =>
  listen(
    createServer(async (client) => {
      if (isProxy) await once(client, 'data');
      await sleep(delayMs);
      if (isProxy) client.write('HTTP/1.1 200 OK\r\n\r\n');
      client.pipe(connect(port, '127.0.0.1').on('error', () => undefined)).pipe(client);
    }),
  );

test.each([
  ['the built-in client', {}, {}],
  ['undici', { transport: 'undici' }, {}],
  ['HTTP/2', { http2: true }, { create: createHttp2Server }],
])(
  'with %s, server delays count toward firstByte and download, and the parts add up to the latency',
  async (_name, target, options) => {
    const { url } = await startTarget(async (_seen, response) => {
      await sleep(100);
      response.write('a');
      await sleep(300);
      response.end('b');
    }, options);
    const [first, second] = await get(url, target, 2);
    expect([first.connections, second.connections]).toEqual([
      [{ dns: 0, connect: expect.any(Number) }],
      undefined,
    ]);
    for (const exchange of [first, second]) {
      expect(exchange.firstByteMs).toBeGreaterThan(95);
      expect(exchange.downloadMs).toBeGreaterThan(150);
      expect(sumTimings(exchange)).toBeLessThanOrEqual(exchange.latencyMs + 1e-6);
    }
    expect(sumTimings(second)).toBeCloseTo(second.latencyMs, 6);
  },
);

test('a response that arrives in one read has a download time of 0', async () => {
  const [, { firstByteMs, downloadMs, latencyMs }] = await get((await startTarget()).url, {}, 2);
  expect([firstByteMs, downloadMs]).toEqual([latencyMs, 0]);
});

test('a slow handshake counts toward the tls time, and a host name lookup toward the dns time', async () => {
  const port = await relayTo((await startTarget(undefined, secure)).port, 200);
  const [exchange] = await get(`https://localhost:${port}`, INSECURE);
  expect(exchange.connections[0].dns).toBeGreaterThan(0);
  expect(exchange.connections[0].tls).toBeGreaterThan(150);
  expect(sumTimings(exchange)).toBeLessThanOrEqual(exchange.latencyMs);
});

test('a slow proxy tunnel counts toward the connect time', async () => {
  const { port } = await startTarget(undefined, secure);
  const proxy = { url: `http://127.0.0.1:${await relayTo(port, 200, true)}`, noProxy: '' };
  const [exchange] = await get(`https://127.0.0.1:${port}`, { ...INSECURE, proxy });
  expect(exchange.connections[0].connect).toBeGreaterThan(195);
  expect(exchange.connections[0].tls).toBeGreaterThan(0);
  expect(sumTimings(exchange)).toBeLessThanOrEqual(exchange.latencyMs);
});

test('a failed connection has timings only for the parts that completed', async () => {
  const [refused] = await get(`http://127.0.0.1:${await freePort()}`);
  const [untrusted] = await get(`https://127.0.0.1:${(await startTarget(undefined, secure)).port}`);
  expect([refused, untrusted].map(({ connections }) => Object.keys(connections[0]))).toEqual([
    ['dns'],
    ['dns', 'connect'],
  ]);
  expect([refused.firstByteMs, refused.downloadMs]).toEqual([undefined, undefined]);
});

test('each shared connection is timed once, however many requests wait for it', async () => {
  const target = await startTarget(undefined, { create: createHttp2Server });
  const settings = { http2: true, connections: { shared: 3 } };
  const network = await createTestNetwork(settings);
  const sessions = Array.from({ length: 10 }, () => new Session(network));
  const request = { ...parseAddress(target.url), method: 'GET', headers: {} };
  const round = () => Promise.all(sessions.map((session) => session.send(request, { timeoutMs: 30_000 })));
  const exchanges = [...(await round()), ...(await round())];
  for (const one of [...sessions, network]) one.close();
  const timed = exchanges.flatMap(({ connections = [] }) => connections).filter((one) => one.connect > 0);
  expect([timed.length, new Set(target.requests.map(({ connection }) => connection)).size]).toEqual([3, 3]);
});
