import { expect, test } from 'vitest';
import { HealthMonitor, TICK_MS } from '../../../../../src/engine/recording/health-monitor.js';
import { WorkerFaults } from '../../../../../src/engine/recording/worker-faults.js';
import { classifyFailure } from '../../../../../src/net/failure.js';
import { EVENTS } from '../../../../environments/streams.js';
import { startTarget } from '../../../../environments/target.js';
import { startJourney } from '../../../../support/journeys.js';

const SLOW = 'response.latencyMs < 0';
const listening = { path: '/open', receive: { for: '30ms' } };
const checking = (that) => ({ checks: [{ name: 'c', that }] });

test.each([
  ['a timeout in setup', { setup: [{ path: '/open', timeout: '30ms' }] }, [1, 0]],
  [
    'a timeout while waiting for receive.until',
    { steps: [{ path: '/open', receive: { until: 'false', for: '30ms' } }] },
    [1, 0],
  ],
  ['a failed expectation on the latency', { steps: [{ path: '/', expect: { that: SLOW } }] }, [1, 0]],
  ['a failed check on the latency', { steps: [{ path: '/', ...checking(SLOW) }] }, [0, 1]],
  [
    'a check that failed because of a timeout',
    { steps: [{ path: '/open', timeout: '30ms', ...checking('true') }] },
    [1, 1],
  ],
  [
    'a failed expectation on the message count',
    { steps: [{ ...listening, expect: { that: 'response.messageCount > 0' } }] },
    [1, 0],
  ],
  [
    'a failed check on the message count',
    { steps: [{ ...listening, ...checking('response.messageCount > 0') }] },
    [0, 1],
  ],
  [
    'a poll that timed out',
    { steps: [{ path: '/', poll: { until: 'false', every: '10ms', within: '30ms' } }] },
    [1, 0],
  ],
  ['no other failure', { steps: [{ path: '/', expect: { that: 'false' }, ...checking('false') }] }, [0, 0]],
])(
  '%s is attributed to the worker if its thread was blocked for most of the wait',
  async (_what, fields, own) => {
    const { url } = await startTarget((seen, response) =>
      seen.url === '/open' ? response.writeHead(200, EVENTS).flushHeaders() : response.end(),
    );
    const ownWith = async (share) => {
      const { iterate, series } = await startJourney({
        ...{ steps: [{ path: '/' }], ...fields, target: { url } },
        // The stall ended before the wait ended.
        stalledWithin: (ms) => (ms === TICK_MS ? 0 : share * ms),
      });
      await iterate();
      return ['generator.timeouts', 'generator.checks'].map((name) => series.sum(name) ?? 0);
    };
    expect([await ownWith(0.6), await ownWith(0.4)]).toEqual([own, [0, 0]]);
  },
);

test.each([
  [501, false, true],
  [500, false, false],
  [101, true, true],
  [100, true, false],
])(
  'a stall of %d ms in a wait of 1 s (the wait ended during the stall: %s) distorts the wait: %s',
  (stallMs, atEnd, distorted) =>
    expect(new WorkerFaults((ms) => (ms === TICK_MS ? TICK_MS * atEnd : stallMs)).isDistorted(1000)).toBe(
      distorted,
    ),
);

test('a recorded latency that a stall changed is marked, and a recorded status is not', async () => {
  const { iterate, series } = await startJourney({
    steps: [{ path: '/', record: { took: 'response.latencyMs', status: 'response.status' } }],
    stalledWithin: (ms) => ms,
  });
  await iterate();
  expect(['took.measured', 'status.measured'].map((name) => series.merged(name).count)).toEqual([1, 0]);
});

test('running out of file descriptors is classified as a generator failure, even when the error is wrapped', () => {
  const cause = Object.assign(new Error('too many open files'), { code: 'EMFILE' });
  const errors = [
    cause,
    new TypeError('fetch failed', { cause }),
    new AggregateError([new Error('a'), cause]),
  ];
  expect([...errors, new Error('other')].map((error) => classifyFailure(error).kind)).toEqual([
    ...['generator', 'generator', 'generator', 'other'],
  ]);
});

test('startup work does not count as strain once the load begins', async () => {
  const monitor = new HealthMonitor();
  for (const until = performance.now() + 100; performance.now() < until;);
  monitor.tick();
  expect(monitor.strained).toBe(true);
  monitor.beginLoad();
  await expect.poll(() => monitor.strained, { timeout: 20_000 }).toBe(false);
});
