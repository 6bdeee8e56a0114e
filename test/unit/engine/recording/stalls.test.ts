import { expect, test } from 'vitest';
import { HealthMonitor } from '../../../../src/engine/recording/health-monitor.js';
import { startJourney } from '../../../support/journeys.js';
import { sleep } from '../../../support/processes.js';
import { EVENTS } from '../../../support/streams.js';
import { startTarget } from '../../../support/target.js';

const SLOW = 'response.latencyMs < 0';
const checking = (that) => ({ checks: [{ name: 'c', that }] });

test.each([
  ['a timeout in setup', { setup: [{ path: '/open', timeout: '30ms' }] }, [1, 0]],
  ['a wait for until', { steps: [{ path: '/open', receive: { until: 'false', for: '30ms' } }] }, [1, 0]],
  ['an expectation of the latency', { steps: [{ path: '/', expect: { that: SLOW } }] }, [1, 0]],
  ['a check of the latency', { steps: [{ path: '/', ...checking(SLOW) }] }, [0, 1]],
  [
    'a check that a timeout failed',
    { steps: [{ path: '/open', timeout: '30ms', ...checking('true') }] },
    [1, 1],
  ],
  ['no other failure', { steps: [{ path: '/', expect: { that: 'false' }, ...checking('false') }] }, [0, 0]],
])("%s is the worker's own, if its thread was blocked for most of that time", async (_what, fields, own) => {
  const { url } = await startTarget((seen, response) =>
    seen.url === '/open' ? response.writeHead(200, EVENTS).flushHeaders() : response.end(),
  );
  const ownWith = async (share) => {
    const { iterate, series } = await startJourney({
      ...{ steps: [{ path: '/' }], ...fields, target: { url } },
      stalledWithin: (ms) => share * ms,
    });
    await iterate();
    return ['generator.timeouts', 'generator.checks'].map((name) => series.sum(name) ?? 0);
  };
  expect([await ownWith(0.6), await ownWith(0.4)]).toEqual([own, [0, 0]]);
});

test('the work of starting up is no strain under the load', async () => {
  const monitor = new HealthMonitor();
  for (const until = performance.now() + 100; performance.now() < until;);
  monitor.tick();
  expect(monitor.strained).toBe(true);
  monitor.beginLoad();
  await sleep(500);
  expect(monitor.strained).toBe(false);
});
