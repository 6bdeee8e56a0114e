import { describe, expect, test } from 'vitest';
import { startNats } from '../../environments/nats.js';
import { onrush, runForResult, sleep } from '../../environments/processes.js';
import { connect } from '../../environments/rig.js';
import { echo, EVENTS, events, startSockets } from '../../environments/streams.js';
import { freePort, HOST, startTarget } from '../../environments/target.js';
import { folderWith } from '../../support/files.js';
import { respondWith } from '../../support/once.js';
import { buildManifest } from '../../support/specs.js';

const load = { iterations: 6, users: { count: 3 } };
const getSeriesCount = ({ series }, wanted) => series.find(({ name }) => name === wanted).count;

async function runExample(name, url, ...settings) {
  const sets = [`target.url=${url}`, `load=${JSON.stringify(load)}`, ...settings].flatMap((set) => [
    '--set',
    set,
  ]);
  return JSON.parse((await onrush(['run', `examples/streams/${name}.yaml`, '--json', '-', ...sets])).stdout);
}

describe.concurrent('the example of', () => {
  test("a chat finds its own message among the room's", async () => {
    const server = await startSockets(
      (socket) =>
        socket.on('message', (data) =>
          server.socketServer.clients.forEach((client) => client.send(String(data))),
        ),
      {
        answer: respondWith('', { 'set-cookie': 'in=1' }),
        verifyClient: ({ req }) => req.headers.cookie === 'in=1',
      },
    );
    const result = await runExample(
      'chat',
      server.url,
      'scenarios[0].steps[1].receive.for=200ms',
      "thresholds=['say: p95 < 5s']",
    );
    expect(result).toMatchObject({ verdict: 'Passed', errors: 0, sent: 12 + 3 * server.sockets.length });
    expect(server.sockets.flatMap(({ messages }) => messages)).toHaveLength(6);
    expect(new Set(server.codes())).toEqual(new Set([1000]));
  });

  test('an endless feed passes, with no latency', async () => {
    const feed = 'event: price\ndata: {"price":2}\n\n'.repeat(3) + 'event: ping\ndata: 1\n\n';
    const server = await startTarget((_seen, response) => response.writeHead(200, EVENTS).write(feed));
    const result = await runExample(
      'events',
      server.url,
      'scenarios[0].steps[0].receive.for=200ms',
      'thresholds[0]=firstMessage.p95 < 10s',
    );
    expect(result, result.message).toMatchObject({ verdict: 'Passed', sent: 6, checks: [{ passed: 6 }] });
    expect([
      getSeriesCount(result, 'firstMessage'),
      getSeriesCount(result, 'messageGap'),
      result.latencyMs.p50,
    ]).toEqual([6, 12, undefined]);
  });

  test("a language model times only the tokens, and takes their count from the server's usage", async () => {
    const delta = (fields) => ({ choices: [{ delta: fields }], usage: null });
    const server = await startTarget(async (_seen, response) => {
      response.writeHead(200, EVENTS).write(events(delta({ role: 'assistant', content: '' })));
      await sleep(100);
      const last = [delta({ content: null }), { choices: [], usage: { completion_tokens: 200 } }, '[DONE]'];
      response.end(events(delta({ content: 'a' }), delta({ content: 'b c' }), ...last));
    });
    const result = await runExample('llm', server.url, 'thresholds[0]=firstMessage.p95 < 10s');
    expect(result.errors).toBe(0);
    expect(result.verdict).toBe('Passed');
    const named = Object.fromEntries(result.series.map((series) => [series.name, series]));
    expect([named.messageGap.count, named.tokens.sum]).toEqual([6, 1200]);
    expect(named.firstMessage.min).toBeGreaterThan(95);
    expect(named.tokensPerSecond.max).toBeLessThan(2100);
  });

  test('a language model times reasoning too, and keeps reading when every event has usage', async () => {
    const chunk = (delta, tokens, reason = null) => ({
      choices: [{ delta, finish_reason: reason }],
      usage: { completion_tokens: tokens },
    });
    const server = await startTarget((_seen, response) => {
      const field = server.requests.length % 2 === 0 ? 'reasoning' : 'reasoning_content';
      const chunks = [
        chunk({ role: 'assistant', content: '' }, 0),
        chunk({ content: null, [field]: 'a' }, 100),
        chunk({ [field]: 'b' }, 200),
        chunk({ content: 'c', [field]: null }, 300),
        chunk({ content: '' }, 301, 'stop'),
        { choices: [], usage: { completion_tokens: 301 } },
      ];
      response.writeHead(200, EVENTS).end(events(...chunks, '[DONE]'));
    });
    const result = await runExample('llm', server.url, "thresholds=['tokens.min = 301']");
    expect(result).toMatchObject({ verdict: 'Passed', sent: 6, errors: 0 });
    expect([getSeriesCount(result, 'firstMessage'), getSeriesCount(result, 'messageGap')]).toEqual([6, 12]);
  });
});

describe.concurrent('a WebSocket', () => {
  test("to nats-server sends requests to a service, and the service's count matches the run's", async () => {
    const port = await freePort();
    const service = await connect(await startNats(`websocket { listen: "${HOST}:${port}", no_tls: true }`));
    const subscription = service.subscribe('ask', {
      callback: (_error, message) => message.respond(`re ${message.string()}`),
    });
    await service.flush();
    const setup = [
      { websocket: { connect: '/' }, receive: { until: "message.text.startsWith('INFO')" } },
      {
        websocket: { send: 'CONNECT {"verbose":false}\r\nSUB inbox.$(user) 1\r\nPING\r\n' },
        receive: { until: "message.text.contains('PONG')" },
      },
    ];
    const ask = {
      name: 'ask',
      websocket: { send: 'PUB ask inbox.$(user) 1\r\n$(iteration)\r\n' },
      receive: { until: "message.text.contains('re ' + string(iteration))" },
    };
    const teardown = [{ websocket: { close: 1000 } }];
    const result = await runForResult({
      target: { url: `ws://${HOST}:${port}` },
      load,
      scenarios: [{ name: 's', setup, steps: [ask], teardown }],
    });
    expect(result).toMatchObject({ verdict: 'Passed', errors: 0 });
    expect([result.steps.find(({ name }) => name === 'ask').sent, subscription.getReceived()]).toEqual([
      6, 6,
    ]);
  });

  test('that the server closes has its close code in the result, and a flood of messages produces a note', async () => {
    const server = await startSockets((socket) => {
      for (let i = 0; i < 1100; i++) socket.send('push');
      socket.close(1013, 'busy');
    });
    const steps = [{ websocket: { connect: '/' }, thinkTime: '1s' }, { websocket: { send: 'a' } }];
    const result = await runForResult({
      target: { url: server.url },
      load: { iterations: 1, users: { count: 1 } },
      scenarios: [{ name: 's', steps }],
    });
    expect(result).toMatchObject({ verdict: 'Failed', errorsByKind: { ws_1013: 1 } });
    expect(result.notes).toContainEqual(
      expect.stringContaining('100 WebSocket messages arrived between steps'),
    );
  });

  test('and a stream are shown by try, without their secrets', async () => {
    const server = await startSockets(echo, { answer: respondWith(events('one', 'two'), EVENTS) });
    const steps = [
      { websocket: { connect: '/chat', send: 'key $(env.KEY)' }, receive: { until: 'true' } },
      { path: '/feed', receive: {} },
    ];
    const env = [{ name: 'KEY', valueFrom: { secretKeyRef: { name: 'keys', key: 'KEY' } } }];
    const cwd = folderWith({
      'test.yaml': buildManifest({
        target: { url: server.url },
        env,
        load,
        scenarios: [{ name: 's', steps }],
      }),
    });
    const { code, stdout } = await onrush(['try', 'test.yaml'], { cwd, env: { KEY: 'hunter2-hunter2' } });
    expect([code, server.sockets[0].messages]).toEqual([0, ['key hunter2-hunter2']]);
    expect(stdout).toMatch(/✓ WS \/chat.*< 101.*> key.*< key.*✓ GET \/feed.*< one\s+< two/s);
    expect(stdout).not.toContain('hunter2');
  });
});
