import type { Latency } from '../api/result/result.js';
import type { DesignEffect, ComparedStatistic } from './design-effect.js';

/*
 * These functions test whether two samples differ by more than chance, using only the summaries that a result stores.
 * Each test is symmetric in its samples, and takes `z`, the standard normal quantile of its significance level.
 */

export interface SampleSummary {
  count: number;
  figures: Latency;
  /** The design effect, if it is known. Otherwise the samples are treated as independent. */
  designEffect?: DesignEffect;
}

export interface Proportion {
  part: number;
  whole: number;
}

type Percentile = Exclude<ComparedStatistic, 'mean'>;

/** The points of a distribution that a result stores. */
const RANKS = { min: 0, p50: 0.5, p90: 0.9, p95: 0.95, p99: 0.99, p999: 0.999, max: 1 } as const;
/** Two equal percentiles can fall in neighboring buckets of a histogram. */
const BUCKET_WIDTH = 0.01;
/** The minimum number of samples for a mean, and the minimum number above a percentile. */
export const MIN_SAMPLES = 5;
/**
 * The degrees of freedom of a design effect, which is estimated from a few parts of a run. `least` applies to a large
 * effect, and `most` to an effect near 1.
 */
const BATCH_DEGREES = { least: 5, most: 15 };

/**
 * Returns the value that a standard normal variable exceeds with `probability`, to within 0.0005 (Abramowitz and
 * Stegun, 26.2.23).
 */
export function computeNormalQuantile(probability: number): number {
  const t = Math.sqrt(-2 * Math.log(probability));
  return (
    t - (2.515517 + t * (0.802853 + t * 0.010328)) / (1 + t * (1.432788 + t * (0.189269 + t * 0.001308)))
  );
}

/**
 * Returns the quantile of Student's t at the same level as `z`. With four or more degrees of freedom, the error is a
 * few percent at most.
 */
export function computeStudentQuantile(z: number, degrees: number): number {
  return Math.sqrt(degrees * Math.expm1((z * z * (degrees - 1.5)) / (degrees - 1) ** 2));
}

export function hasEnough({ count }: SampleSummary, statistic: ComparedStatistic): boolean {
  return Math.round(count * (statistic === 'mean' ? 1 : 1 - RANKS[statistic])) >= MIN_SAMPLES;
}

function computeEffectiveCount({ count, designEffect }: SampleSummary, statistic: ComparedStatistic): number {
  return count / (designEffect?.[statistic] ?? 1);
}

/**
 * Returns the critical value for `statistic`. Only the variance that the design effect adds is uncertain
 * (Satterthwaite).
 */
function computeCriticalValue(
  a: SampleSummary,
  b: SampleSummary,
  statistic: ComparedStatistic,
  z: number,
): number {
  const effect = Math.max(...[a, b].map(({ designEffect }) => designEffect?.[statistic] ?? 1));
  const { least, most } = BATCH_DEGREES;
  const ofBatches = a.designEffect ? Math.min(most, least / (1 - 1 / effect) ** 2) : Infinity;
  return computeStudentQuantile(z, Math.min(a.count - 1, b.count - 1, ofBatches));
}

/**
 * Applies Welch's test, or Student's test if that is stricter. A small sample of a long-tailed distribution often lacks
 * the tail, and so understates both its mean and its variance.
 */
function meansDiffer(a: SampleSummary, b: SampleSummary, z: number): boolean {
  const sumSquares = ({ count, figures: { stdDev = Infinity } }: SampleSummary): number =>
    count * stdDev ** 2;
  const pooled = (sumSquares(a) + sumSquares(b)) / (a.count + b.count - 2);
  const [sizeA, sizeB] = [computeEffectiveCount(a, 'mean'), computeEffectiveCount(b, 'mean')];
  const variance = Math.max(
    sumSquares(a) / (a.count - 1) / sizeA + sumSquares(b) / (b.count - 1) / sizeB,
    pooled / sizeA + pooled / sizeB,
  );
  const distance = Math.abs((a.figures.mean ?? NaN) - (b.figures.mean ?? NaN));
  return distance > computeCriticalValue(a, b, 'mean', z) * Math.sqrt(variance);
}

function listPoints(figures: Latency): { rank: number; value: number }[] {
  return (Object.keys(RANKS) as (keyof typeof RANKS)[]).flatMap((name) => {
    const value = figures[name];
    return value === undefined ? [] : { rank: RANKS[name], value };
  });
}

/**
 * Interpolates the value at `rank`. Between two known points, the distribution is assumed to be lognormal, or normal if
 * it reaches zero.
 */
function interpolateValue({ count, figures }: SampleSummary, rank: number): number {
  const toScore = (at: number): number =>
    Math.sign(at - 0.5) * computeNormalQuantile(Math.max(Math.min(at, 1 - at), 0.5 / count));
  const score = toScore(rank);
  const known = listPoints(figures).map((point) => ({ ...point, score: toScore(point.rank) }));
  const [below, above] = [
    known.findLast((one) => one.score <= score),
    known.find((one) => one.score > score),
  ];
  if (!below || !above) return below?.value ?? NaN;
  const way = (score - below.score) / (above.score - below.score);
  return below.value > 0
    ? below.value * (above.value / below.value) ** way
    : below.value + (above.value - below.value) * way;
}

/**
 * Returns how far a percentile's confidence interval extends up (`side` is 1) or down (-1). Uses Woodruff's method,
 * with Wilson's bounds on the rank.
 */
function computeReach(sample: SampleSummary, percentile: Percentile, z: number, side: 1 | -1): number {
  const rank = RANKS[percentile];
  const weight = (z * z) / computeEffectiveCount(sample, percentile);
  const spread = Math.sqrt(weight * rank * (1 - rank) + (weight * weight) / 4);
  return (
    interpolateValue(sample, (rank + weight / 2 + side * spread) / (1 + weight)) -
    interpolateValue(sample, rank)
  );
}

function percentilesDiffer(a: SampleSummary, b: SampleSummary, percentile: Percentile, z: number): boolean {
  const rise = (b.figures[percentile] ?? NaN) - (a.figures[percentile] ?? NaN);
  const [low, high] = rise > 0 ? [a, b] : [b, a];
  const critical = computeCriticalValue(a, b, percentile, z);
  const reaches = [computeReach(low, percentile, critical, 1), computeReach(high, percentile, critical, -1)];
  return Math.abs(rise) > Math.hypot(...reaches) + BUCKET_WIDTH * Math.abs(high.figures[percentile] ?? 0);
}

/** Returns 1 if the statistic's own test finds a rise, -1 if it finds a fall, and 0 otherwise. */
function findShift(a: SampleSummary, b: SampleSummary, statistic: ComparedStatistic, z: number): number {
  if (!hasEnough(a, statistic) || !hasEnough(b, statistic)) return 0;
  const differs = statistic === 'mean' ? meansDiffer(a, b, z) : percentilesDiffer(a, b, statistic, z);
  return differs ? Math.sign((b.figures[statistic] ?? NaN) - (a.figures[statistic] ?? NaN)) : 0;
}

/**
 * Returns whether a point of `high` at or below the percentile exceeds a later point of `low` by more ranks than chance
 * explains. For example, the p50 of `high` may exceed the p90 of `low`. This test assumes nothing about the shape
 * between the points.
 */
function overtakes(high: SampleSummary, low: SampleSummary, percentile: Percentile, z: number): boolean {
  const critical = computeCriticalValue(high, low, percentile, z);
  const upTo = (sample: SampleSummary, rank: number): Proportion => {
    const whole = computeEffectiveCount(sample, percentile);
    return { part: rank * whole, whole };
  };
  const later = listPoints(low.figures).filter(({ rank }) => rank >= RANKS[percentile]);
  return listPoints(high.figures)
    .filter(({ rank }) => rank <= RANKS[percentile])
    .some(({ rank, value }) =>
      later.some(
        (point) =>
          value > point.value && proportionsDiffer(upTo(high, rank), upTo(low, point.rank), critical),
      ),
    );
}

/**
 * Returns whether a statistic differs between two samples. For a percentile, its own confidence interval is not enough.
 * A percentile between two clusters, such as cache hits and misses, jumps between them by chance, and the known points
 * do not reveal the clusters. So a second statistic must have moved the same way, unless the percentile has overtaken a
 * later point.
 */
export function statisticDiffers(
  a: SampleSummary,
  b: SampleSummary,
  statistic: ComparedStatistic,
  z: number,
): boolean {
  const shift = findShift(a, b, statistic, z);
  if (statistic === 'mean') return shift !== 0;
  const isSeconded = (['mean', 'p50', 'p90', 'p95', 'p99'] as const).some(
    (other) => other !== statistic && shift !== 0 && findShift(a, b, other, z) === shift,
  );
  return isSeconded || overtakes(a, b, statistic, z) || overtakes(b, a, statistic, z);
}

/**
 * Applies the G-test with Yates's correction, which stays close to Fisher's exact test for rare events and unequal
 * samples.
 */
export function proportionsDiffer(a: Proportion, b: Proportion, z: number): boolean {
  const share = (a.part + b.part) / (a.whole + b.whole);
  const excess = a.part - share * a.whole;
  const corrected = Math.sign(excess) * Math.max(0, Math.abs(excess) - 0.5);
  const cell = (expected: number, deviation: number): number =>
    deviation === 0 ? 0 : (expected + deviation) * Math.log1p(deviation / expected);
  const row = ({ whole }: Proportion, deviation: number): number =>
    cell(share * whole, deviation) + cell((1 - share) * whole, -deviation);
  return 2 * (row(a, corrected) + row(b, -corrected)) > z * z;
}

/**
 * Returns whether two rates of work differ, given the durations of the work. The count is assumed to vary like Poisson
 * arrivals, or like the mean duration if that varies more, because the duration sets the pace of a closed load.
 */
export function ratesDiffer(a: SampleSummary, b: SampleSummary, ratio: number, z: number): boolean {
  const relativeVariance = (sample: SampleSummary): number => {
    const { stdDev = 0, mean = 0 } = sample.figures;
    return Math.max(
      1 / sample.count,
      mean > 0 ? (stdDev / mean) ** 2 / computeEffectiveCount(sample, 'mean') : 0,
    );
  };
  const critical = computeCriticalValue(a, b, 'mean', z);
  return Math.abs(Math.log(ratio)) > critical * Math.sqrt(relativeVariance(a) + relativeVariance(b));
}
