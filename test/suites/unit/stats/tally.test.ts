import { expect, test } from 'vitest';
import { LIMITS } from '../../../../src/api/limits.js';
import { summarizeChecks, summarizeFlows, summarizeScenarios } from '../../../../src/stats/summarize.js';
import { MAX_STEPS, Tally } from '../../../../src/stats/tally.js';
import { buildTally } from '../../../support/evidence.js';
import { range } from '../../../support/specs.js';

test('steps over the limit on names keep their scenario, and the number of steps is bounded for any report', () => {
  const tally = buildTally({
    steps: range(LIMITS.stepNames + 9).map((i) => [i % 2 ? 'a' : 'b', `s${i}`, [1]]),
  });
  expect(
    tally.steps.slice(LIMITS.stepNames).map(({ scenario, name, counts }) => [scenario, name, counts.sent]),
  ).toEqual([
    ['b', '(other)', 5],
    ['a', '(other)', 4],
  ]);
  for (const i of range(100)) tally.step(`scenario ${i}`, 'x').counts.sent++;
  expect([tally.steps.length, tally.total().sent]).toEqual([MAX_STEPS, LIMITS.stepNames + 109]);
});

test('error kinds after the first 64 are counted as "other"', () => {
  const { errors, errorsByKind } = buildTally({
    steps: [['a', 'b', [1], Object.fromEntries(range(70).map((i) => [`k${i}`, 2]))]],
  }).total();
  expect([errors, errorsByKind.size, errorsByKind.get('other')]).toEqual([140, 65, 12]);
});

test('the failures of a tally can be extracted, and a reset leaves nothing to report', () => {
  const tally = buildTally({
    steps: [
      ['a', 'good', [1]],
      ['a', 'bad', [1, 2, 3], { reset: 2 }],
    ],
    series: [
      ['n', 'a', undefined, [1]],
      ['iterations', 'a', undefined, 1],
      ['check.passed', 'a', 'c', 2],
      ['check.failed', 'a', 'c', 3],
    ],
  });
  const sums = ({ series }) => ['iterations', 'check.passed', 'check.failed'].map((name) => series.sum(name));
  expect(sums(tally.failures())).toEqual([undefined, undefined, 3]);
  expect(sums(tally.failures('check.passed'))).toEqual([undefined, 2, 3]);
  expect(tally.failures().steps).toMatchObject([
    { name: 'bad', counts: { sent: 2, errors: 2, latency: { count: 0 } } },
  ]);
  tally.reset();
  expect(tally.toData()).toEqual(new Tally().toData());
  expect(tally.total()).toMatchObject({ errors: 0, latency: { count: 0 } });
});

test('scenarios are listed separately, and flows and checks are summed over all scenarios that run them', () => {
  const tally = buildTally({
    steps: [
      ['a', 'x', [1, 3], { reset: 1 }],
      ['b', 'x', [9]],
    ],
    series: [
      ...[
        ['iterations', 'a', undefined, 4],
        ['failedIterations', 'a', undefined, 1],
        ['droppedIterations', 'b', undefined, 7],
      ],
      ...[
        ['duration', 'a', undefined, [5]],
        ['iterations', undefined, undefined, 100],
      ],
      ...[
        ['flow.duration', 'a', 'f', [10]],
        ['flow.duration', 'b', 'f', [30]],
        ['flow.failed', 'b', 'f', 1],
        ['flow.failed', 'a', 'never', 0],
      ],
      ...[
        ['check.passed', 'a', 'c', 2],
        ['check.passed', 'b', 'c', 3],
        ['check.failed', 'a', 'd', 4],
      ],
    ],
  });
  expect(summarizeScenarios(tally, ['a', 'b'])).toMatchObject([
    {
      name: 'a',
      sent: 2,
      errors: 1,
      latencyMs: { mean: 2 },
      iterations: { started: 4, failed: 1, durationMs: { max: 5 } },
      dropped: 0,
    },
    { name: 'b', sent: 1, iterations: { started: 0 }, dropped: 7 },
  ]);
  expect(summarizeScenarios(tally, ['a'])[0]).toMatchObject({ sent: 2, iterations: { started: 4 } });
  expect(summarizeFlows(tally)).toMatchObject([
    { name: 'f', count: 2, failed: 1, durationMs: { mean: 20 } },
    { name: 'never', count: 0 },
  ]);
  expect(summarizeChecks(tally)).toEqual([
    { name: 'c', passed: 5, failed: 0 },
    { name: 'd', passed: 0, failed: 4 },
  ]);
});
