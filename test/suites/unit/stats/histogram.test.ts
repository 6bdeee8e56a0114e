import { expect, test } from 'vitest';
import { Histogram } from '../../../../src/stats/histogram.js';
import { range, seeded, sum } from '../../../support/specs.js';

function buildHistogram(samples) {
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
      merged.add(buildHistogram(samples.filter((_, i) => i % 7 === worker)).toData());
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
  expect(buildHistogram([...range(999).map(() => 1), 500]).percentile(99.9)).toBeCloseTo(1, 1));

test('a reset leaves nothing behind', () => {
  const histogram = buildHistogram([1, 1000]);
  histogram.reset();
  histogram.record(5);
  expect(histogram.toData()).toEqual(buildHistogram([5]).toData());
  for (const ms of [1, 1000]) histogram.record(ms);
  expect(histogram.toData()).toEqual(buildHistogram([5, 1, 1000]).toData());
});

test.each(range(5))(
  'values of either sign, from 1e-9 to 1e15, and zeroes, have percentiles within 0.5%% (seed %d)',
  (seed) => {
    const random = seeded(seed);
    const samples = range(2000).map(
      () => [-1, 0, 1][Math.floor(3 * random())] * 1.1e-9 * 9e23 ** random() || 0,
    );
    const merged = new Histogram()
      .add(buildHistogram(samples.slice(0, 7)).toData())
      .add(buildHistogram(samples.slice(7)).toData());
    const sorted = samples.toSorted((a, b) => a - b);
    for (const percent of range(99).map((i) => i + 1)) {
      const raw = sorted[20 * percent - 1];
      expect(Math.abs(merged.percentile(percent) - raw)).toBeLessThanOrEqual(0.005 * Math.abs(raw));
    }
  },
);

test('the mean, the standard deviation and the counts below and above a bound are computed after a merge', () => {
  const histogram = buildHistogram([2, 4, 4, 4])
    .add(buildHistogram([5, 5, 7, 9]).toData())
    .add(new Histogram().toData());
  expect([histogram.min, histogram.mean, histogram.stdDev]).toEqual([2, 5, 2]);
  expect(histogram.countsUpTo([1, 4.5, 8, 10])).toEqual([0, 4, 7, 8]);
  expect([1, 5, 9].map((bound) => histogram.above(bound).count)).toEqual([8, 2, 0]);
  expect(histogram.above(6)).toEqual({ count: 2, sum: expect.closeTo(16, 0) });
});

test('a subset of the samples can be subtracted', () => {
  const all = buildHistogram([1, 2, 3, 400]);
  expect(all.without(buildHistogram([400]))).toMatchObject({
    count: 3,
    sum: 6,
    min: 1,
    max: expect.closeTo(3, 1),
  });
  expect(all.without(buildHistogram([1]))).toMatchObject({ count: 3, min: expect.closeTo(2, 1), max: 400 });
  expect(all.without(buildHistogram([2, 3])).stdDev).toBe(199.5);
  expect(all.without(all).count).toBe(0);
});

test('the lowest and the highest rank are exact, and an empty histogram is stored with finite numbers', () => {
  const histogram = new Histogram();
  expect(histogram.toData()).toEqual({ min: 0, max: 0, sum: 0, squares: 0, buckets: [] });
  for (const value of [9.95, 20, 30.1]) histogram.record(value);
  expect([1, 33, 100].map((percent) => histogram.percentile(percent))).toEqual([9.95, 9.95, 30.1]);
});

test('a rank in the highest bucket is not reported as the maximum unless it is the last rank', () => {
  const histogram = new Histogram();
  for (const value of [1, 100.5, 100.6, 100.95]) histogram.record(value);
  expect(histogram.percentile(50)).toBeCloseTo(100.5, 0);
  expect(histogram.percentile(50)).toBeLessThan(100.95);
});

test('recording a value with a count of three equals recording it three times', () => {
  const [atOnce, singly] = [new Histogram(), new Histogram()];
  atOnce.record(2.5, 3);
  for (let i = 0; i < 3; i++) singly.record(2.5);
  expect(atOnce.toData()).toEqual(singly.toData());
});

test.each([-5, 0, 0.002])('a reset forgets %d, whose bucket is near or below bucket 0', (value) => {
  const histogram = buildHistogram([value]);
  histogram.reset();
  histogram.record(value);
  expect(histogram.toData()).toEqual(buildHistogram([value]).toData());
});

test('subtracting all samples gives an empty histogram', () => {
  const rest = buildHistogram([0.1, 0.2, 0.3]).without(buildHistogram([0.3, 0.2, 0.1]));
  expect(rest).toEqual(new Histogram());
});

test('zeroes are at or under a bound of 0, and every sample is under an infinite one', () =>
  expect(buildHistogram([-1, 0, 0, 1]).countsUpTo([0, Infinity])).toEqual([3, 4]));

test('only the buckets in use are stored', () =>
  expect(buildHistogram([1, 1, 1000]).toData().buckets).toEqual([694, 2, 694, 1]));
