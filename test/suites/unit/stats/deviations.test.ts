import { expect, test } from 'vitest';
import { computeDeviations } from '../../../../src/stats/deviations.js';
import { Histogram } from '../../../../src/stats/histogram.js';
import { times } from '../../../support/evidence.js';

function pointOf(samples) {
  const latency = new Histogram();
  for (const ms of samples) latency.record(ms);
  return { counts: { latency: latency.toData() } };
}

const [QUICK, SLOW] = [pointOf(times(25, 10)), pointOf(times(25, 30))];
const deviations = (points, loadMs, secondsPerPoint = 1) =>
  computeDeviations({ points, secondsPerPoint }, loadMs);

test('a slow quarter stands out by its share of the standard error', () =>
  // 100 samples with mean 15 and variance 75: the sum's error is 86.6, and a quick part is 125 short of its share.
  expect(deviations([QUICK, QUICK, QUICK, SLOW], 4000)).toEqual({
    mean: [-1.44, -1.44, -1.44, 4.33],
    p50: [-1.44, -1.44, -1.44, 4.33],
    ...{ p90: [0, 0, 0, 0], p95: [0, 0, 0, 0], p99: [0, 0, 0, 0] },
  }));

const signs = (...run) => deviations(...run).mean.map(Math.sign);

test('a long run has eight parts, and what ended after the load is in the last', () => {
  expect(signs([...times(2, QUICK), SLOW, ...times(13, QUICK)], 32_000, 2)).toEqual([-1, 1, ...times(6, -1)]);
  expect(signs([...times(4, QUICK), null, SLOW], 4000)).toEqual([-1, -1, -1, 1]);
});

test('a run with samples in fewer than four parts has none', () => {
  expect(deviations([QUICK, QUICK, SLOW], 3000)).toBeUndefined();
  expect(deviations([QUICK, null, QUICK, SLOW], 4000)).toBeUndefined();
  expect(deviations([QUICK], 0)).toBeUndefined();
});
