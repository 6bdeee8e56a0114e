import { expect, test } from 'vitest';
import { LIMITS } from '../../../../../src/api/limits.js';
import { sleep, until } from '../../../../environments/processes.js';
import { runJourney, startJourney } from '../../../../support/journeys.js';
import { range } from '../../../../support/specs.js';

test('a script counts checks, records values and times flows', async () => {
  const returned = [];
  const { check, flow, series, failures, tally } = await runJourney({
    script: async (context) => {
      const response = await context.flow('buy', () => context.sleep(50).then(() => context.http.get('/a')));
      returned.push(context.check('ok', response.ok), context.check('no', response.json().no));
      context.record('price', -1.5);
    },
  });
  expect([returned, check('ok'), check('no'), failures]).toEqual([[true, false], [1, 0], [0, 1], []]);
  expect([flow('buy').count, flow('buy').failed, tally.total().sent]).toEqual([1, 0, 1]);
  expect(flow('buy').max).toBeGreaterThan(45);
  expect(series.merged('price', ({ step }) => step === undefined)).toMatchObject({ count: 1, sum: -1.5 });
});

test('a flow fails if it throws, or if one of its requests fails', async () => {
  const script = async ({ flow, http }) => {
    await flow('refused', () => http.get('/a', { expect: { status: [201] } }));
    await flow('fine', () => http.get('/a'));
    await flow('threw', () => JSON.parse(''));
  };
  const { flow } = await runJourney({ script });
  expect(['refused', 'fine', 'threw'].map((name) => flow(name).failed)).toEqual([1, 0, 1]);
});

test("a flow's duration excludes pauses, and no duration is recorded for a flow that is stopped or that runs in a hook", async () => {
  const twice = ({ flow, http }) => flow('f', () => http.get('/a').then(() => http.get('/b')));
  const { iterate, pool, barrier, tally, flow } = await startJourney({
    script: { setupUser: twice, default: twice },
  });
  const user = pool.addUser();
  await iterate(user);
  const startedAt = performance.now();
  const paused = iterate(user);
  barrier.setPaused(true);
  await until('the first answer', () => tally.total().sent === 5);
  await sleep(300);
  barrier.setPaused(false);
  await paused;
  expect(flow('f').min).toBeLessThan(performance.now() - startedAt - 290);
  const stopped = iterate(user);
  barrier.stop();
  await stopped;
  expect(flow('f')).toMatchObject({ count: 2, failed: 0 });
});

test.each([
  [({ check }) => check({}, true), "write check('name', passed)"],
  [({ check }) => check('a'), "write check('name', passed)"],
  [({ check }) => check('a', () => false), 'pass its result'],
  [({ check }) => check('a', Promise.resolve(false)), 'pass its result'],
  [({ record }) => record('a b', 1), 'is not a valid series name'],
  [({ record }) => record('duration', 1), 'the name of a built-in series'],
  [({ record }) => record('dns', 1), 'the name of a built-in series'],
  [({ record }) => record('a', NaN), 'but got NaN'],
  [({ record }) => record('a', 2e15), 'within ±1e+15'],
  [({ record }) => record('a', '1'), 'but got string'],
  [({ flow }) => flow('a'), "write flow('name'"],
])('%s fails the iteration with a hint', async (script, hint) =>
  expect((await runJourney({ script })).failures).toEqual([expect.stringContaining(hint)]),
);

test('names that a script generates have secrets masked and are limited in number and length, and no count is lost', async () => {
  const script = async ({ check, record, flow, env }) => {
    for (const name of [`a_${env.SECRET}`, ...range(1200).map((i) => `n${i}`), 'judged']) {
      check(name, true);
      record(name, 1);
      await flow(name.padEnd(200, '.'), () => undefined);
    }
  };
  const journey = await runJourney({
    script,
    env: { SECRET: 'hunter2hunter2' },
    thresholds: ['judged.max < 2'],
  });
  const keys = [...journey.series.histograms, ...journey.series.counters].map(({ key }) => key);
  const listSteps = (series) => keys.filter(({ name }) => name === series).map(({ step }) => step);
  expect(JSON.stringify(keys)).not.toContain('hunter2');
  expect([journey.check(), journey.flow().count, journey.check('judged')]).toEqual([[1202, 0], 1202, [1, 0]]);
  expect(listSteps('check.passed')).toHaveLength(LIMITS.checkNames + 2);
  expect(listSteps('flow.duration')).toHaveLength(LIMITS.flowNames + 1);
  expect(Math.max(...listSteps('flow.duration').map(({ length }) => length))).toBe(100);
  expect([journey.series.merged('judged').count, journey.series.merged('(other)').count]).toEqual([
    1,
    1201 - (LIMITS.recordNames - 1),
  ]);
});
