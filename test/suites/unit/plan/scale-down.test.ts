import { expect, test } from 'vitest';
import { recordScaleDown } from '../../../../src/plan/scale-down.js';
import { ReportFeeder } from '../../../support/report-feeder.js';
import { buildSettings } from '../../../support/specs.js';
import { said } from '../../../support/verdicts.js';

const findLowestPercent = (percents, plannedPercent, { fields = {}, runState = { startedAt: 0 } } = {}) =>
  percents.reduce(
    (state, loadPercent) =>
      recordScaleDown(state, { settings: buildSettings(fields), controls: { loadPercent, plannedPercent } }),
    runState,
  ).scaledDownTo;

test('the lowest load below the planned one is remembered after it is restored', () => {
  expect(findLowestPercent([100, 80, 50, 70, 100], 100)).toBe(50);
  expect(findLowestPercent([200, 100], 200)).toBe(100);
});

test('the planned load, a higher one, a search and a run that has not begun are not scaled down', () => {
  expect(findLowestPercent([50, 200, 50], 50)).toBeUndefined();
  expect(findLowestPercent([50], 100, { fields: { load: { search: { from: 1, to: 2 } } } })).toBeUndefined();
  expect(findLowestPercent([50], 100, { runState: {} })).toBeUndefined();
});

test('a run that was scaled down can fail, but not pass', () => {
  const verdictAt = (ms) => {
    const feeder = new ReportFeeder({ thresholds: ['p95 < 250ms'] }).pass(10, [[10, ms]]);
    Object.defineProperty(feeder, 'runState', { value: { ...feeder.runState, scaledDownTo: 50 } });
    return said(feeder.close());
  };
  expect([verdictAt(10), verdictAt(300)]).toEqual(['Inconclusive ScaledDown', 'Failed ThresholdBroken']);
});
