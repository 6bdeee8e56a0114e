import { expect, test } from 'vitest';
import { runForResult, runSpec, start } from '../../environments/processes.js';
import { startTarget } from '../../environments/target.js';
import { range } from '../../support/specs.js';

test('a CPU-starved worker against a fast target is Inconclusive', async () => {
  const { url } = await startTarget();
  const script = {
    inline:
      'export default async ({ http }) => { for (const end = performance.now() + 20; performance.now() < end; ); await http.get("/") }',
  };
  const { code, result } = await runSpec({
    target: { url },
    workers: { batchSize: 1 },
    load: { rate: { perSecond: 100, holdFor: '4s' } },
    scenarios: [{ name: 'a', script }],
    thresholds: ['p95 < 100ms'],
  });
  expect([code, result.reason, result.message]).toEqual([
    3,
    'GeneratorSaturated',
    expect.stringContaining('Add workers'),
  ]);
});

test('an ordinary run on a machine whose cores are all busy passes', async () => {
  const { url } = await startTarget();
  const hogs = range(2).map(() =>
    start(process.execPath, ['-e', 'for (const end = Date.now() + 30000; Date.now() < end; );']),
  );
  const result = await runForResult({
    target: { url },
    load: { rate: { perSecond: 200, holdFor: '4s' } },
    thresholds: ['p95 < 1s'],
  });
  for (const { child } of hogs) child.kill();
  expect(result).toMatchObject({ verdict: 'Passed', sent: 800 });
});
