import { expect, test } from 'vitest';
import { runJourney } from '../../../../support/journeys.js';

const checks = [
  { name: 'ok', that: 'response.status == 200' },
  { name: 'many', that: 'response.json.n > 5' },
  { name: 'broken', that: 'response.json.no.such > 5' },
];
const getCheckCounts = ({ check }) => checks.map(({ name }) => check(name).join('/'));

test('a check that fails or cannot be evaluated is not an error, and the iteration continues', async () => {
  const journey = await runJourney(
    { steps: [{ path: '/a', checks }, { path: '/b' }] },
    { '/a': { n: 1 } },
    2,
  );
  expect([getCheckCounts(journey), journey.requests.length, journey.failures]).toEqual([
    ['2/0', '0/2', '0/2'],
    4,
    [],
  ]);
});

test("a failed step's checks are evaluated on its response, but its values are not recorded", async () => {
  const routes = { '/a': (_seen, response) => ((response.statusCode = 500), { n: 9 }) };
  const journey = await runJourney(
    { steps: [{ path: '/a', checks, record: { n: 'response.json.n' } }] },
    routes,
  );
  expect([getCheckCounts(journey), journey.series.merged('n').count]).toEqual([['0/1', '1/0', '0/1'], 0]);
});

test('every check fails when there is no response', async () => {
  const steps = [{ path: '/a', checks: [{ name: 'c', that: 'response.status != 500' }] }];
  expect((await runJourney({ steps }, { '/a': ({ socket }) => void socket.destroy() })).check('c')).toEqual([
    0, 1,
  ]);
});

test("recorded values may be zero, negative or fractional, and may use the step's captures, and null is skipped", async () => {
  const values = [0, -2.5, null, 1e15];
  const step = {
    name: 'a',
    path: '/a',
    capture: { v: { jsonPath: '$.v' } },
    record: { v: 'vars.v', one: 1 },
  };
  const { series, failures } = await runJourney(
    { steps: [step] },
    { '/a': () => ({ v: values.shift() }) },
    4,
  );
  const ofStep = ({ scenario, step }) => scenario === 's' && step === 'a';
  expect(series.merged('v', ofStep)).toMatchObject({ count: 3, min: -2.5, max: 1e15 });
  expect([series.merged('one').sum, failures]).toEqual([4, []]);
});

test.each([
  [{ v: '12' }, 'but is the string "12"'],
  [{ v: true }, 'but is true'],
  [{ v: 1.1e15 }, 'must be a number within ±1e+15'],
  [{}, 'No such key: v'],
])('%j has nothing to record, and fails the step', async (body, why) => {
  const { failures, series, tally } = await runJourney(
    { steps: [{ path: '/a', record: { one: 1, v: 'response.json.v' } }] },
    { '/a': body },
  );
  expect(failures).toEqual([expect.stringContaining('expression: nothing to record as v: ')]);
  expect(failures[0]).toContain(why);
  expect([series.merged('one').count, tally.total().sent]).toEqual([0, 1]);
});

test.each([
  ['response.json.n == 1', []],
  ['response.json.n == 2', ['a: expectation: response.json.n == 2 is false']],
  ['response.json.m == 2', ['a: expectation: response.json.m == 2 cannot be evaluated: No such key: m']],
])('expect.that %s', async (that, failures) =>
  expect(
    (await runJourney({ steps: [{ name: 'a', path: '/a', expect: { that } }] }, { '/a': { n: 1 } })).failures,
  ).toEqual(failures),
);
