/*
 * A histogram rounds its samples, so a percentile of exactly 500 could pass `p(95)<500`. The samples of a Trend are
 * therefore also kept in ranges: below the first limit, equal to it, between it and the next, and so on. Each range has
 * an exact count, minimum and maximum, so a percentile that is read from the ranges is on the right side of every limit.
 */
import type { Threshold } from '../grammar/threshold.js';
import type { K6Metric } from '../spec/k6-test.js';
import { K6_SERIES } from './metrics.js';

/** Returns the limits on percentiles in the thresholds of one metric, in ascending order. */
export function listCuts(thresholds: readonly Threshold[]): number[] {
  const limits = thresholds.flatMap(({ metric, limit }) =>
    metric.startsWith('p') && limit.kind === 'fixed' ? limit.value : [],
  );
  return [...new Set(limits)].sort((a, b) => a - b);
}

/** Returns the series of each range of the metric in `key`, in ascending order. */
export function listRangeKeys(key: K6Metric['key'], cuts: number): { name: string; step: string }[] {
  return Array.from({ length: cuts > 0 ? 2 * cuts + 1 : 0 }, (_, range) => ({
    name: K6_SERIES.range,
    step: `${key.step ?? key.name}#${range}`,
  }));
}

/** Returns the index of the range that contains `value`. */
export function findRange(cuts: readonly number[], value: number): number {
  let range = 0;
  for (const cut of cuts) range += Number(value >= cut) + Number(value > cut);
  return range;
}
