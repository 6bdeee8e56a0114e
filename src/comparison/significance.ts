import type { Latency } from '../api/result/result.js';
import type { DesignEffect, Statistic } from './design-effect.js';

/*
 * Whether two samples differ by more than chance explains, from no more than a result keeps of them. Each test takes
 * `z`, the standard normal quantile of its level, and is symmetric in its samples.
 */

export interface Sample {
  count: number;
  figures: Latency;
  /** Absent where it is not known. The samples are then taken as independent. */
  designEffect?: DesignEffect;
}

export interface Proportion {
  part: number;
  whole: number;
}

type Percentile = Exclude<Statistic, 'mean'>;

/** The points of a distribution that a result has. */
const RANKS = { min: 0, p50: 0.5, p90: 0.9, p95: 0.95, p99: 0.99, p999: 0.999, max: 1 } as const;
/** Two equal percentiles can fall in neighbouring buckets of a histogram. */
const BUCKET_WIDTH = 0.01;
/** For a mean, and above a percentile. */
export const MIN_SAMPLES = 5;
/** The degrees of freedom of a large design effect, which is estimated from a few parts of a run; and of one near 1. */
const BATCH_DEGREES = { least: 5, most: 15 };

/** The value that a standard normal variable exceeds with `probability`, to within 0.0005 (Abramowitz and Stegun, 26.2.23). */
export function normalQuantile(probability: number): number {
  const t = Math.sqrt(-2 * Math.log(probability));
  return (
    t - (2.515517 + t * (0.802853 + t * 0.010328)) / (1 + t * (1.432788 + t * (0.189269 + t * 0.001308)))
  );
}

/** The quantile of Student's t at the same level as `z`. From four degrees of freedom on, it errs by a few percent at most. */
export function studentQuantile(z: number, degrees: number): number {
  return Math.sqrt(degrees * Math.expm1((z * z * (degrees - 1.5)) / (degrees - 1) ** 2));
}

export function hasEnough({ count }: Sample, statistic: Statistic): boolean {
  return Math.round(count * (statistic === 'mean' ? 1 : 1 - RANKS[statistic])) >= MIN_SAMPLES;
}

function effectiveCount({ count, designEffect }: Sample, statistic: Statistic): number {
  return count / (designEffect?.[statistic] ?? 1);
}

/** The critical value for `statistic`. Only the part of its variance that the design effect adds is uncertain (Satterthwaite). */
function criticalOf(a: Sample, b: Sample, statistic: Statistic, z: number): number {
  const effect = Math.max(...[a, b].map(({ designEffect }) => designEffect?.[statistic] ?? 1));
  const { least, most } = BATCH_DEGREES;
  const ofBatches = a.designEffect ? Math.min(most, least / (1 - 1 / effect) ** 2) : Infinity;
  return studentQuantile(z, Math.min(a.count - 1, b.count - 1, ofBatches));
}

/**
 * Welch's test, or Student's where that is stricter: a small sample of a long-tailed distribution tends to lack the
 * tail, and so understates both its mean and its variance.
 */
function meansDiffer(a: Sample, b: Sample, z: number): boolean {
  const squaresOf = ({ count, figures: { stdDev = Infinity } }: Sample): number => count * stdDev ** 2;
  const pooled = (squaresOf(a) + squaresOf(b)) / (a.count + b.count - 2);
  const [sizeA, sizeB] = [effectiveCount(a, 'mean'), effectiveCount(b, 'mean')];
  const variance = Math.max(
    squaresOf(a) / (a.count - 1) / sizeA + squaresOf(b) / (b.count - 1) / sizeB,
    pooled / sizeA + pooled / sizeB,
  );
  const distance = Math.abs((a.figures.mean ?? NaN) - (b.figures.mean ?? NaN));
  return distance > criticalOf(a, b, 'mean', z) * Math.sqrt(variance);
}

function pointsOf(figures: Latency): { rank: number; value: number }[] {
  return (Object.keys(RANKS) as (keyof typeof RANKS)[]).flatMap((name) => {
    const value = figures[name];
    return value === undefined ? [] : { rank: RANKS[name], value };
  });
}

/** The value at `rank`. Between two known points, the distribution is taken as lognormal, or as normal if it reaches zero. */
function valueAt({ count, figures }: Sample, rank: number): number {
  const scoreOf = (at: number): number =>
    Math.sign(at - 0.5) * normalQuantile(Math.max(Math.min(at, 1 - at), 0.5 / count));
  const score = scoreOf(rank);
  const known = pointsOf(figures).map((point) => ({ ...point, score: scoreOf(point.rank) }));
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

/** How far a percentile's confidence interval reaches up (1) or down (-1): Woodruff's method, with Wilson's bounds on the rank. */
function reachOf(sample: Sample, percentile: Percentile, z: number, side: 1 | -1): number {
  const rank = RANKS[percentile];
  const weight = (z * z) / effectiveCount(sample, percentile);
  const spread = Math.sqrt(weight * rank * (1 - rank) + (weight * weight) / 4);
  return valueAt(sample, (rank + weight / 2 + side * spread) / (1 + weight)) - valueAt(sample, rank);
}

function percentilesDiffer(a: Sample, b: Sample, percentile: Percentile, z: number): boolean {
  const rise = (b.figures[percentile] ?? NaN) - (a.figures[percentile] ?? NaN);
  const [low, high] = rise > 0 ? [a, b] : [b, a];
  const critical = criticalOf(a, b, percentile, z);
  const reaches = [reachOf(low, percentile, critical, 1), reachOf(high, percentile, critical, -1)];
  return Math.abs(rise) > Math.hypot(...reaches) + BUCKET_WIDTH * Math.abs(high.figures[percentile] ?? 0);
}

/** 1 or -1 if the statistic's own test says that it rose or fell, and otherwise 0. */
function shiftOf(a: Sample, b: Sample, statistic: Statistic, z: number): number {
  if (!hasEnough(a, statistic) || !hasEnough(b, statistic)) return 0;
  const differs = statistic === 'mean' ? meansDiffer(a, b, z) : percentilesDiffer(a, b, statistic, z);
  return differs ? Math.sign((b.figures[statistic] ?? NaN) - (a.figures[statistic] ?? NaN)) : 0;
}

/**
 * Whether a point of `high` at or below the percentile lies above a later point of `low`, such as its p50 above the
 * other's p90, by more ranks than chance explains. This assumes nothing of the shape between the points.
 */
function overtakes(high: Sample, low: Sample, percentile: Percentile, z: number): boolean {
  const critical = criticalOf(high, low, percentile, z);
  const upTo = (sample: Sample, rank: number): Proportion => {
    const whole = effectiveCount(sample, percentile);
    return { part: rank * whole, whole };
  };
  const later = pointsOf(low.figures).filter(({ rank }) => rank >= RANKS[percentile]);
  return pointsOf(high.figures)
    .filter(({ rank }) => rank <= RANKS[percentile])
    .some(({ rank, value }) =>
      later.some(
        (point) =>
          value > point.value && proportionsDiffer(upTo(high, rank), upTo(low, point.rank), critical),
      ),
    );
}

/**
 * A percentile's own interval is not enough: one that lies between two clusters, as of a cache's hits and misses, jumps
 * from one to the other by chance, and the known points do not show that it lies there. So a second statistic must have
 * moved with it, unless it has overtaken a later point.
 */
export function statisticDiffers(a: Sample, b: Sample, statistic: Statistic, z: number): boolean {
  const shift = shiftOf(a, b, statistic, z);
  if (statistic === 'mean') return shift !== 0;
  const isSeconded = (['mean', 'p50', 'p90', 'p95', 'p99'] as const).some(
    (other) => other !== statistic && shift !== 0 && shiftOf(a, b, other, z) === shift,
  );
  return isSeconded || overtakes(a, b, statistic, z) || overtakes(b, a, statistic, z);
}

/** The G-test with Yates's correction, which stays near Fisher's exact test for rare events and unequal samples. */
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
 * Whether two rates of work differ, given how long each piece of it took. The count varies as Poisson arrivals do, or as
 * the mean duration does where that is more, since that sets the pace of a closed load.
 */
export function ratesDiffer(a: Sample, b: Sample, ratio: number, z: number): boolean {
  const relativeVariance = (sample: Sample): number => {
    const { stdDev = 0, mean = 0 } = sample.figures;
    return Math.max(1 / sample.count, mean > 0 ? (stdDev / mean) ** 2 / effectiveCount(sample, 'mean') : 0);
  };
  const critical = criticalOf(a, b, 'mean', z);
  return Math.abs(Math.log(ratio)) > critical * Math.sqrt(relativeVariance(a) + relativeVariance(b));
}
