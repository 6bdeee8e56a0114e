/**
 * Each bucket is 1% wider than the one before and represents its geometric middle, so any quantile is within 0.5% of
 * the true sample, for magnitudes from 1e-9 to 1e15 of either sign. Two histograms merge by adding counts.
 *
 * Onrush does not use an HDR library, because the aggregator merges tens of thousands of histograms a second.
 * Here a merge costs one addition for each bucket in use, with no decompression and no allocation.
 */
const GROWTH = 1.01;
const PER_LOG = 1 / Math.log(GROWTH);
/** The value at which bucket 0 begins. Bucket numbers are stored, so this value must never change. */
const ORIGIN = 0.001;
/**
 * The bucket for values closer to zero than 1e-9. The buckets of negative values mirror the positive ones around it.
 */
const ZERO_BUCKET = -1390;
export const HIGHEST_BUCKET = 4166;
export const LOWEST_BUCKET = 2 * ZERO_BUCKET - HIGHEST_BUCKET;
/**
 * The extra buckets to allocate when the array grows. There are few at first, because a histogram of one second often
 * has only a few samples. The maximum covers a factor of about 13 in value.
 */
const MIN_SPARE_BUCKETS = 4;
const MAX_SPARE_BUCKETS = 256;

export interface HistogramData {
  min: number;
  max: number;
  sum: number;
  squares: number;
  /** The buckets in use, as pairs: the distance from the previous bucket (from 0 for the first), and then the count. */
  buckets: number[];
  latest?: Reading;
}

/** A gauge's value, and the epoch time at which it was set. */
interface Reading {
  at: number;
  value: number;
}

function findBucket(value: number): number {
  if (value < 0) return 2 * ZERO_BUCKET - findBucket(-value);
  return Math.max(ZERO_BUCKET, Math.min(HIGHEST_BUCKET, Math.floor(Math.log(value / ORIGIN) * PER_LOG)));
}

/** Caches the last bucket lookup. A request's latency, first byte and iteration often have the same value. */
const lastLookup = { value: NaN, bucket: 0 };

function getBucketMiddle(bucket: number): number {
  if (bucket < ZERO_BUCKET) return -getBucketMiddle(2 * ZERO_BUCKET - bucket);
  return bucket === ZERO_BUCKET ? 0 : ORIGIN * GROWTH ** (bucket + 0.5);
}

const NO_COUNTS = new Float64Array(0);

/** A histogram of finite samples. The count, minimum, maximum, mean and standard deviation are exact. */
export class Histogram {
  count = 0;
  sum = 0;
  min = Infinity;
  max = -Infinity;
  /** The most recent of the samples that `recordLatest` added. */
  latest: Reading | undefined;
  private squares = 0;
  /** The counts of the buckets from `offset` on. The array grows to cover the buckets in use. */
  private counts = NO_COUNTS;
  private offset = 0;
  private first = HIGHEST_BUCKET + 1;
  private last = LOWEST_BUCKET - 1;

  record(value: number, times = 1): void {
    if (value !== lastLookup.value) {
      lastLookup.value = value;
      lastLookup.bucket = findBucket(value);
    }
    this.put(lastLookup.bucket, times);
    this.sum += times * value;
    this.squares += times * value * value;
    if (value < this.min) this.min = value;
    if (value > this.max) this.max = value;
  }

  recordLatest(value: number, at: number): void {
    this.record(value);
    this.latest = { at, value };
  }

  add({ min, max, sum, squares, buckets, latest }: HistogramData): this {
    if (buckets.length === 0) return this;
    if (latest && latest.at >= (this.latest?.at ?? -Infinity)) this.latest = latest;
    let highest = 0;
    for (let i = 0; i < buckets.length; i += 2) highest += buckets[i] ?? 0;
    this.cover(buckets[0] ?? 0);
    this.cover(highest);
    // This is the aggregator's hottest loop, so it uses only local variables.
    const { counts } = this;
    let added = 0;
    for (let i = 0, index = -this.offset; i < buckets.length; i += 2) {
      const count = buckets[i + 1] ?? 0;
      index += buckets[i] ?? 0;
      counts[index] = (counts[index] ?? 0) + count;
      added += count;
    }
    this.count += added;
    this.sum += sum;
    this.squares += squares;
    this.min = Math.min(this.min, min);
    this.max = Math.max(this.max, max);
    return this;
  }

  /**
   * Returns a copy without the samples of `part`. If `part` contained the minimum or maximum, the copy's value is only
   * as accurate as a percentile.
   */
  without(part: Histogram): Histogram {
    const rest = new Histogram();
    for (let bucket = this.first; bucket <= this.last; bucket++) {
      const count = this.countAt(bucket) - part.countAt(bucket);
      if (count > 0) rest.put(bucket, count);
    }
    if (rest.count === 0) return rest;
    rest.latest = this.latest;
    rest.sum = this.sum - part.sum;
    rest.squares = this.squares - part.squares;
    rest.min = part.min > this.min ? this.min : getBucketMiddle(rest.first);
    rest.max = part.max < this.max ? this.max : getBucketMiddle(rest.last);
    return rest;
  }

  /** Returns the number of samples above `bound`, and their sum. */
  above(bound: number): { count: number; sum: number } {
    const found = { count: 0, sum: 0 };
    for (let bucket = Math.max(this.first, findBucket(bound) + 1); bucket <= this.last; bucket++) {
      found.count += this.countAt(bucket);
      found.sum += this.countAt(bucket) * getBucketMiddle(bucket);
    }
    return found;
  }

  get mean(): number {
    return this.sum / this.count;
  }

  get stdDev(): number {
    return Math.sqrt(Math.max(0, this.squares / this.count - this.mean ** 2));
  }

  /** Returns the smallest sample that is at least as large as `percent` of all samples (the nearest-rank method). */
  percentile(percent: number): number {
    // Rounding is needed because 99.9% of 1,000 is slightly more than 999 in floating point.
    return this.findAtRank(Math.ceil(Number(((percent * this.count) / 100).toPrecision(14))));
  }

  /** Returns the sample that has the position `rank` in ascending order, counting from 1. */
  findAtRank(rank: number): number {
    if (rank <= 1) return this.min;
    let seen = 0;
    for (let bucket = this.first; bucket <= this.last && rank < this.count; bucket++) {
      seen += this.countAt(bucket);
      if (seen >= rank) return Math.min(this.max, Math.max(this.min, getBucketMiddle(bucket)));
    }
    return this.max;
  }

  /** Returns the number of samples at or below each of `bounds`, which must be in ascending order. */
  countsUpTo(bounds: readonly number[]): number[] {
    let seen = 0;
    let bucket = this.first;
    return bounds.map((bound) => {
      for (; bucket <= this.last && getBucketMiddle(bucket) <= bound; bucket++) seen += this.countAt(bucket);
      return seen;
    });
  }

  toData(): HistogramData {
    const buckets: number[] = [];
    for (let bucket = this.first, before = 0; bucket <= this.last; bucket++) {
      const count = this.countAt(bucket);
      if (count === 0) continue;
      buckets.push(bucket - before, count);
      before = bucket;
    }
    const data: HistogramData = {
      min: this.count === 0 ? 0 : this.min,
      max: this.count === 0 ? 0 : this.max,
      sum: this.sum,
      squares: this.squares,
      buckets,
    };
    if (this.latest) data.latest = this.latest;
    return data;
  }

  reset(): void {
    if (this.count > 0) this.counts.fill(0, this.first - this.offset, this.last - this.offset + 1);
    this.count = this.sum = this.squares = 0;
    this.latest = undefined;
    this.min = Infinity;
    this.max = -Infinity;
    this.first = HIGHEST_BUCKET + 1;
    this.last = LOWEST_BUCKET - 1;
  }

  private countAt(bucket: number): number {
    return this.counts[bucket - this.offset] ?? 0;
  }

  private put(bucket: number, count: number): void {
    if (bucket < this.first || bucket > this.last) this.cover(bucket);
    this.counts[bucket - this.offset] = this.countAt(bucket) + count;
    this.count += count;
  }

  private cover(bucket: number): void {
    const { counts, offset } = this;
    this.first = Math.min(this.first, bucket);
    this.last = Math.max(this.last, bucket);
    if (bucket >= offset && bucket < offset + counts.length) return;
    const [low, high] = counts.length > 0 ? [offset, offset + counts.length] : [bucket, bucket];
    const spare = Math.min(MAX_SPARE_BUCKETS, Math.max(MIN_SPARE_BUCKETS, counts.length));
    this.offset = Math.min(low, bucket - spare);
    this.counts = new Float64Array(Math.max(high, bucket + spare) - this.offset);
    if (counts.length > 0) this.counts.set(counts, offset - this.offset);
  }
}
