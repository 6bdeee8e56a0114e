import { setTimeout as sleep } from 'node:timers/promises';
import { expect, test } from 'vitest';
import { onrush, runSpec, start, startRun, until } from '../../environments/processes.js';
import { startTarget } from '../../environments/target.js';
import { folderWith } from '../../support/files.js';
import { buildManifest, range } from '../../support/specs.js';

async function startTracedService() {
  const started = start(process.execPath, ['test/environments/traced-service.js']);
  const url = `http://127.0.0.1:${await until('its port', () => parseInt(started.stdout))}`;
  return { url, exported: async () => (await fetch(`${url}/spans`)).json() };
}

test.concurrent("the fleet's slowest requests are traces that the OpenTelemetry SDK exported", async () => {
  const { url, exported } = await startTracedService();
  const waits = range(60).map((i) => (i % 6 === 0 ? 1000 + 10 * i : 0));
  const { result, stderr } = await runSpec(
    {
      target: { url, tracing: { sample: '100%' } },
      workers: { batchSize: 3 },
      load: { iterations: 60, users: { count: 12 } },
      data: [{ name: 'waits', inline: ['ms', ...waits].join('\n'), order: 'unique' }],
      scenarios: [
        {
          name: 's',
          setup: [{ path: '/wait/1700' }],
          steps: [{ name: 'wait', path: '/wait/$(data.waits.ms)' }],
        },
      ],
    },
    { args: ['--verbose'] },
  );
  const spans = (await exported()).spans.filter(({ path }) => /^\/wait\/1[0-5]..$/.test(path));
  expect(spans).toHaveLength(10);
  expect(result.slowest.map(({ traceId }) => traceId).sort()).toEqual(spans.map((one) => one.traceId).sort());
  const latencies = result.slowest.map(({ latencyMs }) => latencyMs);
  expect(latencies).toEqual(latencies.toSorted((a, b) => b - a));
  expect(latencies[0]).toBe(result.latencyMs.max);
  expect(stderr).toMatch(new RegExp(`slowest +trace +latency\n +wait +${result.slowest[0].traceId} `));
});

test.concurrent(
  'the service exports the sampled share of traces, and the result lists only exported traces',
  async () => {
    const { url, exported } = await startTracedService();
    const { result, stderr } = await runSpec({
      target: { url: `${url}/fail`, tracing: { sample: '5%' } },
      workers: { batchSize: 2 },
      load: { iterations: 1000, users: { count: 4 } },
    });
    const { requests, spans } = await exported();
    expect([requests, spans.length > 15 && spans.length < 100]).toEqual([1000, true]);
    const named = [...result.errorSamples, ...result.slowest].map(({ traceId }) => traceId);
    expect(named).toHaveLength(11);
    expect(spans.map(({ traceId }) => traceId)).toEqual(expect.arrayContaining(named));
    expect(stderr).toContain(`trace ${named[0]} · 500`);
  },
);

test.concurrent(
  'thresholds distinguish slow headers from a slow body, and `try` shows the latency breakdown',
  async () => {
    const target = await startTarget(async ({ url }, response) => {
      if (url === '/body') response.write('a');
      await sleep(400);
      response.end('b');
    });
    const spec = {
      target: { url: target.url },
      workers: { batchSize: 2 },
      load: { iterations: 8, users: { count: 4 } },
      scenarios: [{ name: 's', steps: ['head', 'body'].map((name) => ({ name, path: `/${name}` })) }],
      thresholds: [
        ...['head: firstByte.min > 390ms', 'head: download.max = 0ms', 'body: download.p50 > 200ms'],
        ...['body: connect.count = 0', 'download.count = 16', 'head: firstByte.p50 < 100ms'],
      ],
    };
    const { result, stderr } = await runSpec(spec, { args: ['--verbose'] });
    expect(result.thresholds.slice(0, 6).map(({ passed }) => passed)).toEqual([
      ...Array(5).fill(true),
      false,
    ]);
    expect(result.series.find(({ name, step }) => name === 'connect' && step === 'head').count).toBe(
      new Set(target.requests.map(({ connection }) => connection)).size,
    );
    expect([result.slowest, target.requests[0].headers.traceparent]).toEqual([undefined, undefined]);
    expect(stderr).toMatch(/time in +count .*\n +dns .*\n +connect .*\n +firstByte +16 .*\n +download +16 /);
    const tried = await onrush(['try', 'test.yaml'], {
      cwd: folderWith({ 'test.yaml': buildManifest(spec) }),
    });
    expect(tried.stdout.match(/(dns|connect|tls|firstByte|download) (?=\d)/g).join('')).toBe(
      'dns connect firstByte download firstByte download ',
    );
  },
);

test.concurrent.each([
  ['its end', { warmUp: '1500ms', load: { rate: { perSecond: 20, holdFor: '4s' } } }],
  ['a stop in its warm-up', { warmUp: '50s', load: { rate: { perSecond: 20, holdFor: '1m' } } }],
])(
  'every response up to %s is in the latency breakdown, although the breakdown is reported infrequently',
  async (name, fields) => {
    const target = await startTarget();
    const running = startRun({ target: { url: target.url }, workers: { batchSize: 1 }, ...fields });
    await until('the load', () => target.requests.length > 50);
    if (name !== 'its end') running.child.kill('SIGINT');
    const { series } = (await running.finished).result;
    expect(series.find((one) => one.name === 'firstByte').count).toBe(target.requests.length);
  },
);
