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
const COMPLETE = { ...SO_FAR, final: true };
const UNAVAILABLE = { final: true, queries: [{ name: 'cpu', doubt: 'Prometheus is away' }] };

function fed(thresholds, reports, baseline?) {
  const feeder = new ReportFeeder({ observe, thresholds }, baseline).pass(10, [[10, 5]]);
  for (const observed of reports) feeder.report('observe-0', { state: 'preparing', observed });
  return feeder;
}

test.each([
  ['cpu.max < 5', [SO_FAR, COMPLETE], 'Passed ThresholdsHeld'],
  ['cpu.count = 2', [SO_FAR, COMPLETE, COMPLETE, SO_FAR], 'Passed ThresholdsHeld'],
  ['cpu.mean < 3', [COMPLETE], 'Failed ThresholdBroken'],
  ['cpu.max < 5', [], 'Inconclusive NotObserved'],
  ['cpu.max < 5', [SO_FAR], 'Inconclusive NotObserved'],
  ['cpu.max < 5', [SO_FAR, UNAVAILABLE], 'Inconclusive NotObserved'],
  ['cpu.max < baseline', [UNAVAILABLE], 'Inconclusive NotObserved'],
  ['cpu.mean < 3', [SO_FAR, UNAVAILABLE], 'Inconclusive NotObserved'],
  ['cpu.max > 5', [SO_FAR, UNAVAILABLE], 'Inconclusive NotObserved'],
  ['cpu.max = 5', [SO_FAR, UNAVAILABLE], 'Inconclusive NotObserved'],
  ['cpu.min < 1', [SO_FAR, UNAVAILABLE], 'Inconclusive NotObserved'],
  ['cpu.max < 4', [SO_FAR, UNAVAILABLE], 'Failed ThresholdBroken'],
  ['cpu.max <= 3', [SO_FAR, UNAVAILABLE], 'Failed ThresholdBroken'],
  ['cpu.max = 0', [SO_FAR, UNAVAILABLE], 'Failed ThresholdBroken'],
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

test('an unavailable Prometheus does not hide other failures, and does not fail a run with no threshold on a query', () => {
  expect(said(fed(['cpu.max < 5', 'p95 < 1ms'], [UNAVAILABLE]).close())).toBe('Failed ThresholdBroken');
  expect(fed([], [UNAVAILABLE]).close()).toMatchObject({
    verdict: 'Passed',
    notes: ['cpu: Prometheus is away.'],
    observed: [{ name: 'cpu', series: 0, coverage: 0, whole: false }],
  });
});

test('a query is judged during the run, even after a restart from a checkpoint', () => {
  const { accumulator, runState } = fed(['cpu.max < 5'], [SO_FAR]);
  const resumed = new Accumulator(
    accumulator.definition,
    JSON.parse(JSON.stringify(accumulator.checkpoint())),
  );
  expect(buildLiveResult(resumed, runState).thresholds[0]).toMatchObject({ actual: 4, passed: true });
});

test('a run that plotted a query without a threshold can be the baseline for that query', () =>
  expect(
    fed(['cpu.mean < baseline + 10%'], [COMPLETE], fed([], [COMPLETE]).close()).close().thresholds[0],
  ).toMatchObject({
    baseline: 3,
    limit: 3.3,
    passed: true,
  }));
