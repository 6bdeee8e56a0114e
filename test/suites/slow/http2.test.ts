import { createServer } from 'node:http2';
import { describe, expect, test, vi } from 'vitest';
import { Resolver } from '../../../src/net/resolver.js';
import { Session } from '../../../src/protocols/http/session/session.js';
import { output, runForResult, sleep, until } from '../../environments/processes.js';
import { after, freePort, startTarget } from '../../environments/target.js';
import { createTestNetwork, requestTo } from '../../environments/wire.js';
import { range } from '../../support/specs.js';

const start = (respond?, settings = {}, options = {}) =>
  startTarget(respond, { create: (handler) => createServer({ settings }, handler), ...options });
const get = (session, url, timeoutMs = 20_000) => session.send(requestTo(url), { timeoutMs, keepBody: true });
const countConnections = ({ requests }) => new Set(requests.map(({ connection }) => connection)).size;
const listFailureKinds = (exchanges) => exchanges.map(({ failure }) => failure?.kind).filter(Boolean);
const openAt = ({ server }) =>
  new Promise((resolve) => server.getConnections((_error, count) => resolve(count)));

describe.each(['auto', 'undici'])('with transport: %s', (transport) => {
  const networkWith = (connections = {}) => createTestNetwork({ http2: true, transport, connections });

  test("each user's requests share one private connection, which closes with the user's session", async () => {
    const [target, network] = [await start(after(20)), await networkWith()];
    const sessions = range(3).map(() => new Session(network));
    const exchanges = await Promise.all(
      sessions.flatMap((session) => range(5).map(() => get(session, target.url))),
    );
    expect([listFailureKinds(exchanges), target.requests.length, countConnections(target)]).toEqual([
      [],
      15,
      3,
    ]);
    for (const session of sessions) session.close();
    await until('the connections to close', async () => (await openAt(target)) === 0, 10);
  });

  test('without keepAlive, each request has its own connection, even when requests are concurrent', async () => {
    const [target, session] = [await start(after(20)), new Session(await networkWith({ keepAlive: false }))];
    await Promise.all(range(3).map(() => get(session, target.url)));
    session.close();
    expect(countConnections(target)).toBe(3);
  });

  test('a timeout on a shared connection ends only its own stream', async () => {
    const target = await start(({ url }, response) => url === '/' && setTimeout(() => response.end(), 300));
    const network = await networkWith({ shared: 1 });
    await get(new Session(network), target.url);
    const exchanges = await Promise.all([
      get(new Session(network), `${target.url}/never`, 50),
      get(new Session(network), target.url),
    ]);
    expect([listFailureKinds(exchanges), countConnections(target)]).toEqual([['timeout'], 1]);
    network.close();
    await until('the connection to close', async () => (await openAt(target)) === 0, 10);
  });

  test("time spent waiting for the server's stream limit counts toward latency, but not toward firstByte", async () => {
    const [target, network] = [
      await start(after(100), { maxConcurrentStreams: 2 }),
      await networkWith({ shared: 1 }),
    ];
    const exchanges = await Promise.all(range(6).map(() => get(new Session(network), target.url)));
    expect([listFailureKinds(exchanges), target.requests.length, countConnections(target)]).toEqual([
      [],
      6,
      1,
    ]);
    expect(exchanges.map(({ latencyMs }, i) => latencyMs > 95 * (1 + (i >> 1)))).toEqual(
      range(6).map(() => true),
    );
    expect(
      exchanges.map(({ latencyMs, firstByteMs }, i) => latencyMs - firstByteMs >= 95 * (i >> 1)),
    ).toEqual(range(6).map(() => true));
    expect(Math.min(...exchanges.map(({ firstByteMs }) => firstByteMs))).toBeGreaterThan(95);
    network.close();
  });

  test('requests that wait for a stream are sent on a new connection when theirs is lost', async () => {
    const target = await start(
      ({ url }, response) => (url === '/drop' ? response.stream.session.destroy() : response.end()),
      { maxConcurrentStreams: 1 },
    );
    const network = await networkWith({ shared: 1 });
    await get(new Session(network), target.url);
    const exchanges = await Promise.all(
      ['/drop', '/', '/'].map((path) => get(new Session(network), target.url + path)),
    );
    expect([listFailureKinds(exchanges), target.requests.length]).toEqual([['reset'], 4]);
    network.close();
  });

  test('maxAge replaces a shared connection, with no request lost', async () => {
    const [target, network] = [await start(after(20)), await networkWith({ shared: 1, maxAge: '100ms' })];
    const exchanges = [];
    const users = range(4).map(async () => {
      const session = new Session(network);
      for (let i = 0; i < 20; i++) exchanges.push(await get(session, target.url));
    });
    await Promise.all(users);
    expect([listFailureKinds(exchanges), target.requests.length]).toEqual([[], 80]);
    expect(countConnections(target)).toBeGreaterThan(2);
    network.close();
  });
});

test("shared connections, and even one user's requests, are spread over a host's addresses, and a dead address is skipped", async () => {
  const port = await freePort();
  const hosts = ['127.0.0.1', '127.0.0.2', '127.0.0.3'];
  const backends = await Promise.all(hosts.map((host) => start(undefined, {}, { host, port })));
  const headless = new Resolver(async () => [...hosts, '127.0.0.4']);
  headless.pick = headless.pick.bind(headless);
  const pick = vi.spyOn(Resolver.prototype, 'pick').mockImplementation(headless.pick);
  const network = await createTestNetwork({ http2: true, connections: { shared: 4 } });
  const [session, url] = [new Session(network), `http://users.test:${port}/`];
  await get(session, url);
  await until('every connection', async () => (await Promise.all(backends.map(openAt))).every(Boolean));
  await sleep(50);
  const exchanges = [];
  for (let i = 0; i < 60; i++) exchanges.push(await get(session, url));
  network.close();
  pick.mockRestore();
  expect(listFailureKinds(exchanges)).toEqual([]);
  expect(Math.min(...backends.map(({ requests }) => requests.length))).toBeGreaterThanOrEqual(14);
});

test('when nothing is listening, every request that waits for a shared connection is refused, with no latency', async () => {
  const [network, url] = [
    await createTestNetwork({ http2: true, connections: { shared: 2 } }),
    `http://127.0.0.1:${await freePort()}`,
  ];
  const exchanges = await Promise.all(range(3).map(() => get(new Session(network), url)));
  expect(exchanges.map(({ failure, latencyMs }) => [failure.kind, latencyMs])).toEqual(
    range(3).map(() => ['refused', undefined]),
  );
});

test('each worker opens the configured number of shared connections, even with fresh sessions', async () => {
  const target = await start();
  const result = await runForResult({
    target: { url: target.url, http2: true, connections: { shared: 2 } },
    workers: { batchSize: 2 },
    load: { users: { count: 20, holdFor: '1s' }, thinkTime: '20ms' },
    scenarios: [{ name: 's', session: 'fresh', steps: [{ path: '/' }] }],
  });
  expect([result.sent, result.errors, countConnections(target)]).toEqual([target.requests.length, 0, 4]);
});

test("with seeded corruption and floods, each request ends exactly once, errors are Onrush's own, and memory is bounded", async () => {
  const seed = process.env.ONRUSH_FUZZ_SEED ?? '9113';
  const args = ['--max-old-space-size=48', '--expose-gc', 'test/support/http2-fuzz.js', seed, '20000'];
  const { wrong, answers, failures, peakBufferBytes } = JSON.parse(await output(process.execPath, args));
  expect(wrong).toEqual([]);
  expect(Math.min(answers, failures)).toBeGreaterThan(2000);
  expect(peakBufferBytes).toBeLessThan(64e6);
});
