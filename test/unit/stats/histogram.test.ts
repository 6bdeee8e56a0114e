import { expect, test } from 'vitest';
import { Histogram } from '../../../src/stats/histogram.js';
import { range, seeded, sum } from '../../support/specs.js';

function histogramOf(samples) {
  const histogram = new Histogram();
  for (const ms of samples) histogram.record(ms);
  return histogram;
}

test.each(range(20))(
  'merged percentiles are within 1%% of the raw samples, from 10 µs to 10 min (seed %d)',
  (seed) => {
    const random = seeded(seed);
    const samples = range(1 + Math.floor(random() * 5000)).map(() => 0.01 * 6e7 ** random());
    const merged = new Histogram();
    for (const worker of range(7))
      merged.add(histogramOf(samples.filter((_, i) => i % 7 === worker)).toData());
    const sorted = samples.toSorted((a, b) => a - b);
    for (const permille of [10, 250, 500, 900, 950, 990, 999]) {
      const raw = sorted[Math.ceil((permille * sorted.length) / 1000) - 1];
      expect(Math.abs(merged.percentile(permille / 10) / raw - 1)).toBeLessThan(0.01);
    }
    expect([merged.count, merged.min, merged.max]).toEqual([samples.length, sorted[0], sorted.at(-1)]);
    expect(merged.mean).toBeCloseTo(sum(samples) / samples.length, 5);
  },
);

test('p99.9 of 1,000 samples is the 999th', () =>
  expect(histogramOf([...range(999).map(() => 1), 500]).percentile(99.9)).toBeCloseTo(1, 1));

test('a reset leaves nothing behind', () => {
  const histogram = histogramOf([1, 1000]);
  histogram.reset();
  histogram.record(5);
  expect(histogram.toData()).toEqual(histogramOf([5]).toData());
});
