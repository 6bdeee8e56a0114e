import { beforeAll, expect, test } from 'vitest';
import { install, kubectl, launch } from '../../environments/cluster.js';
import { startTarget, withCapacity } from '../../environments/target.js';

beforeAll(() => install());

test('a search continues through a controller restart, and finds the capacity to within 10% in at most 12 levels', async () => {
  const { url } = await startTarget(withCapacity(6, 20));
  const search = { from: 100, to: 2000, holdFor: '3s', settleFor: '1s', recoverFor: '1s' };
  const run = await launch({
    target: { url },
    workers: { batchSize: 2 },
    load: { search },
    thresholds: ['p95 < 300ms'],
  });
  await run.until('the third level', ({ message }) => message.startsWith('Level 3'));
  await kubectl('delete pod -n onrush -l app.kubernetes.io/component=controller');
  const { verdict, capacity } = await run.result();
  expect([verdict, capacity.atLeast]).toEqual(['Passed', false]);
  expect(Math.abs(capacity.perSecond / 300 - 1)).toBeLessThan(0.1);
  expect(capacity.levels.length).toBeLessThanOrEqual(12);
});

test('a fleet that is throttled by a CPU limit grows, and reaches its rate', async () => {
  const target = await startTarget();
  // Each iteration costs 10 ms of CPU, so 50 per second need more than one pod's 0.4 cores.
  const inline =
    'export default ({ http }) => { for (const from = process.cpuUsage(); Object.values(process.cpuUsage(from)).reduce((a, b) => a + b) < 10_000; ); return http.get("/") }';
  const workers = {
    maxBatches: 4,
    stepDelay: '2s',
    pod: { resources: { limits: { cpu: '400m' }, requests: { cpu: '300m' } } },
  };
  const run = await launch({
    target: { url: target.url },
    workers,
    load: { rate: { perSecond: 50, holdFor: '30s' } },
    warmUp: '22s',
    scenarios: [{ name: 'a', script: { inline } }],
  });
  const result = await run.result();
  const end = target.requests.at(-1).at;
  expect(result).toMatchObject({ verdict: 'Passed', sent: target.requests.length });
  expect(result.generator.workers).toBeGreaterThan(1);
  expect(target.between(end - 6000, end) / 300).toBeCloseTo(1, 1);
});
