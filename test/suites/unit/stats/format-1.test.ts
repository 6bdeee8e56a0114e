import { expect, test } from 'vitest';
import { reportFromV1 } from '../../../../src/stats/format-1.js';

const duration = { min: 0, max: 0, sum: 0, squares: 0, buckets: [] };

function spanOf({ started = 0, ...fields }) {
  const usual = {
    second: 4,
    throughMs: 4600,
    planMs: 3600,
    active: false,
    warm: false,
    steps: [],
    dropped: 3,
    droppedByGenerator: 2,
  };
  return reportFromV1({ work: { ...usual, iterations: { started, failed: 1, duration }, ...fields } }).work
    .spans[0];
}

test.each([
  [{ active: true }, 'load', 3000],
  [{ started: 1 }, 'load', 3000],
  [{ plannedRate: 1 }, 'load', 3000],
  [{ active: true, planMs: 100 }, 'load', 0],
  [{ active: true, warm: true }, 'warmUp', 3000],
  [{}, 'drain', 3600],
  [{ plannedRate: 0, started: 1 }, 'drain', 3600],
  [{ second: 0, throughMs: 0, planMs: 0, warm: true }, 'hooks', 0],
])('a second with %j is of the phase %s, from %d ms', (fields, phase, fromMs) =>
  expect(spanOf(fields)).toMatchObject({ phase, fromMs }),
);

test('iterations and drops become counters', () =>
  expect(spanOf({ started: 9 }).series.counters.map(({ key, value }) => [key.name, value])).toEqual([
    ['iterations', 9],
    ['failedIterations', 1],
    ['droppedIterations', 3],
    ['generator.dropped', 2],
  ]));
