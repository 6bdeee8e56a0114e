import { expect, test } from 'vitest';
import { Accumulator } from '../../../../src/aggregator/accumulator.js';
import { buildLiveResult } from '../../../../src/aggregator/result.js';
import { Histogram } from '../../../../src/stats/histogram.js';
import { ReportFeeder } from '../../../support/report-feeder.js';
import { said } from '../../../support/verdicts.js';

const observe = { prometheus: { url: 'http://127.0.0.1:1' }, queries: [{ name: 'cpu', query: 'up' }] };
const samples = new Histogram();
for (const value of [2, 4]) samples.record(value);
const plot = { fromSecond: 0, secondsPerPoint: 1, lines: [] };
const answer = { samples: samples.toData(), series: 1, coverage: 1, plot };
const SO_FAR = { final: false, queries: [{ name: 'cpu', answer }] };
const WHOLE = { ...SO_FAR, final: true };
const AWAY = { final: true, queries: [{ name: 'cpu', doubt: 'Prometheus is away' }] };

function fed(thresholds, reports, baseline?) {
  const feeder = new ReportFeeder({ observe, thresholds }, baseline).pass(10, [[10, 5]]);
  for (const observed of reports) feeder.report('observe-0', { state: 'preparing', observed });
  return feeder;
}

test.each([
  ['cpu.max < 5', [SO_FAR, WHOLE], 'Passed ThresholdsHeld'],
  ['cpu.count = 2', [SO_FAR, WHOLE, WHOLE, SO_FAR], 'Passed ThresholdsHeld'],
  ['cpu.mean < 3', [WHOLE], 'Failed ThresholdBroken'],
  ['cpu.max < 5', [], 'Inconclusive NotObserved'],
  ['cpu.max < 5', [SO_FAR], 'Inconclusive NotObserved'],
  ['cpu.max < 5', [SO_FAR, AWAY], 'Inconclusive NotObserved'],
  ['cpu.max < baseline', [AWAY], 'Inconclusive NotObserved'],
  ['cpu.mean < 3', [SO_FAR, AWAY], 'Inconclusive NotObserved'],
  ['cpu.max > 5', [SO_FAR, AWAY], 'Inconclusive NotObserved'],
  ['cpu.max = 5', [SO_FAR, AWAY], 'Inconclusive NotObserved'],
  ['cpu.min < 1', [SO_FAR, AWAY], 'Inconclusive NotObserved'],
  ['cpu.max < 4', [SO_FAR, AWAY], 'Failed ThresholdBroken'],
  ['cpu.max <= 3', [SO_FAR, AWAY], 'Failed ThresholdBroken'],
  ['cpu.max = 0', [SO_FAR, AWAY], 'Failed ThresholdBroken'],
  ['cpu.min > 2', [SO_FAR], 'Failed ThresholdBroken'],
])('%s, in case %#', (threshold, reports, verdict) =>
  expect(said(fed([threshold], reports).close())).toBe(verdict),
);

test('a threshold that is not judged still shows its figure', () =>
  expect(fed(['cpu.max < 5'], [SO_FAR]).close().thresholds[0]).toEqual({
    expression: 'cpu.max < 5',
    unit: 'number',
    actual: 4,
    limit: 5,
  }));

test('a Prometheus that is away hides no other failure, and fails no run that does not judge it', () => {
  expect(said(fed(['cpu.max < 5', 'p95 < 1ms'], [AWAY]).close())).toBe('Failed ThresholdBroken');
  expect(fed([], [AWAY]).close()).toMatchObject({
    verdict: 'Passed',
    notes: ['cpu: Prometheus is away.'],
    observed: [{ name: 'cpu', series: 0, coverage: 0, whole: false }],
  });
});

test('a query is judged as the run goes on, and after a restart from a checkpoint', () => {
  const { accumulator, runState } = fed(['cpu.max < 5'], [SO_FAR]);
  const resumed = new Accumulator(
    accumulator.definition,
    JSON.parse(JSON.stringify(accumulator.checkpoint())),
  );
  expect(buildLiveResult(resumed, runState).thresholds[0]).toMatchObject({ actual: 4, passed: true });
});

test('a run that only drew a query is a baseline for it', () =>
  expect(
    fed(['cpu.mean < baseline + 10%'], [WHOLE], fed([], [WHOLE]).close()).close().thresholds[0],
  ).toMatchObject({
    baseline: 3,
    limit: 3.3,
    passed: true,
  }));
