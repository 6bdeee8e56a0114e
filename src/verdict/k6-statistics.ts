// The statistics of k6's metrics. The samples of every type of metric are kept in a histogram.
import type { Threshold } from '../api/grammar/threshold.js';
import { isBuiltInMetric } from '../api/k6/metrics.js';
import { listRangeKeys } from '../api/k6/ranges.js';
import { parsePercentile } from '../api/k6/statistics.js';
import type { K6MetricType } from '../api/result/k6.js';
import type { K6Metric } from '../api/spec/k6-test.js';
import { removeFloatError } from '../stats/counts.js';
import { Histogram } from '../stats/histogram.js';
import type { SeriesSet } from '../stats/series.js';
import { isUpperLimit } from './subjects.js';

type Read = (samples: Histogram) => number | undefined;

const OF_SAMPLES: Partial<Record<string, Read>> = {
  avg: ({ mean }) => mean,
  min: ({ min }) => min,
  max: ({ max }) => max,
  count: ({ count }) => count,
  value: ({ latest }) => latest?.value,
  // The samples of a Rate are ones and zeros.
  rate: ({ mean }) => mean,
  passes: ({ sum }) => sum,
  fails: ({ count, sum }) => count - sum,
};

/** The samples of one metric or sub-metric. */
export interface K6MetricSamples {
  type: K6MetricType;
  all: Histogram;
  /** The same samples in ascending ranges, if the metric has a limit on a percentile. */
  ranges: Histogram[];
}

export function selectK6Samples(
  series: Pick<SeriesSet, 'merged'>,
  { type, key }: Pick<K6Metric, 'type' | 'key'>,
  cuts = 0,
): K6MetricSamples {
  const select = ({ name, step }: K6Metric['key']): Histogram =>
    series.merged(name, (place) => place.step === step);
  return { type, all: select(key), ranges: listRangeKeys(key, cuts).map(select) };
}

/** Returns a percentile of ascending ranges of samples, by linear interpolation between the two closest samples. */
function interpolate(ranges: readonly Histogram[], percent: number): number {
  const findAtRank = (rank: number): number => {
    let rest = rank;
    for (const range of ranges) {
      if (rest <= range.count) return range.findAtRank(rest);
      rest -= range.count;
    }
    return 0;
  };
  const total = ranges.reduce((sum, { count }) => sum + count, 0);
  const rank = removeFloatError(1 + (percent * (total - 1)) / 100);
  const below = findAtRank(Math.floor(rank));
  return below + (rank % 1) * (findAtRank(Math.ceil(rank)) - below);
}

function computePercentile({ all, ranges }: K6MetricSamples, percent: number): number {
  const joined = ranges.reduce((sum, range) => sum.add(range.toData()), new Histogram());
  // This is zero unless the workers' faults have been taken out of `all`. They are not marked in the ranges.
  const correction = interpolate([all], percent) - interpolate([joined], percent);
  return interpolate(ranges, percent) + correction;
}

/** Returns a statistic by its k6 name, or undefined if there are no samples. A Counter without samples is zero. */
export function computeK6Statistic(
  samples: K6MetricSamples,
  statistic: string,
  durationMs: number,
): number | undefined {
  const { type, all, ranges } = samples;
  if (type === 'counter') return statistic === 'rate' ? (all.sum * 1000) / Math.max(1, durationMs) : all.sum;
  if (all.count === 0) return undefined;
  const percent = parsePercentile(statistic);
  if (percent === undefined) return OF_SAMPLES[statistic]?.(all);
  return ranges.some(({ count }) => count > 0)
    ? computePercentile(samples, percent)
    : interpolate([all], percent);
}

/**
 * Returns zero for a script's threshold that needs no samples, and otherwise undefined. `max>=0` only makes the summary
 * list a sub-metric. A script often adds to its own Rate only when something fails.
 */
export function assumeZero(threshold: Threshold): 0 | undefined {
  const { k6, operator, limit } = threshold;
  if (!k6 || limit.kind !== 'fixed') return undefined;
  const isListing = operator === '>=' && limit.value === 0;
  const isOwnRate = k6.type === 'rate' && k6.metric === k6.parent && !isBuiltInMetric(k6.parent);
  const limitsFailures = isUpperLimit(threshold) || (operator === '=' && limit.value === 0);
  return isListing || (isOwnRate && limitsFailures) ? 0 : undefined;
}
