/**
 * Each bucket is 1% wider than the one before and stands for its geometric middle, so any quantile is
 * within 0.5% of the true sample, from 1 µs to six hours. Two histograms merge by adding counts.
 *
 * This is our own rather than an HDR library because the aggregator merges tens of thousands a second:
 * here that costs one addition for each bucket in use, with no decompression and no allocation.
 */
const GROWTH = 1.01;
const LOWEST_MS = 0.001;
export const BUCKETS = 2400;
const PER_LOG = 1 / Math.log(GROWTH);

export interface HistogramData {
  min: number;
  max: number;
  sum: number;
  squares: number;
  /** The buckets in use, as pairs: the distance from the bucket before, then the count. */
  buckets: number[];
}

function bucketOf(ms: number): number {
  return ms <= LOWEST_MS ? 0 : Math.min(BUCKETS - 1, Math.floor(Math.log(ms / LOWEST_MS) * PER_LOG));
}

function middleOf(bucket: number): number {
  return LOWEST_MS * GROWTH ** (bucket + 0.5);
}

/** Times in milliseconds. The count, extremes, mean and deviation are exact. */
export class Histogram {
  count = 0;
  sum = 0;
  min = Infinity;
  max = 0;
  private squares = 0;
  private readonly counts = new Float64Array(BUCKETS);
  private first = BUCKETS;
  private last = -1;

  record(ms: number): void {
    this.put(bucketOf(ms), 1);
    this.sum += ms;
    this.squares += ms * ms;
    if (ms < this.min) this.min = ms;
    if (ms > this.max) this.max = ms;
  }

  add({ min, max, sum, squares, buckets }: HistogramData): this {
    if (buckets.length === 0) return this;
    for (let i = 0, bucket = 0; i < buckets.length; i += 2) {
      bucket += buckets[i] ?? 0;
      this.put(bucket, buckets[i + 1] ?? 0);
    }
    this.sum += sum;
    this.squares += squares;
    this.min = Math.min(this.min, min);
    this.max = Math.max(this.max, max);
    return this;
  }

  get mean(): number {
    return this.sum / this.count;
  }

  get stdDev(): number {
    return Math.sqrt(Math.max(0, this.squares / this.count - this.mean ** 2));
  }

  /** The smallest sample that `percent` of all samples are at or under (the nearest-rank method). */
  percentile(percent: number): number {
    // 99.9% of 1,000 is 999, though in binary it comes out a hair above.
    const rank = Math.ceil(Number(((percent * this.count) / 100).toPrecision(14)));
    if (rank <= 1) return this.min;
    let seen = 0;
    for (let bucket = this.first; bucket <= this.last && rank < this.count; bucket++) {
      seen += this.counts[bucket] ?? 0;
      if (seen >= rank) return Math.min(this.max, Math.max(this.min, middleOf(bucket)));
    }
    return this.max;
  }

  /** How many samples are at or under each of `boundsMs`, which ascend. */
  countsUpTo(boundsMs: readonly number[]): number[] {
    let seen = 0;
    let bucket = this.first;
    return boundsMs.map((bound) => {
      for (; bucket <= this.last && middleOf(bucket) <= bound; bucket++) seen += this.counts[bucket] ?? 0;
      return seen;
    });
  }

  toData(): HistogramData {
    const buckets: number[] = [];
    for (let bucket = this.first, before = 0; bucket <= this.last; bucket++) {
      const count = this.counts[bucket] ?? 0;
      if (count === 0) continue;
      buckets.push(bucket - before, count);
      before = bucket;
    }
    return {
      min: this.count === 0 ? 0 : this.min,
      max: this.max,
      sum: this.sum,
      squares: this.squares,
      buckets,
    };
  }

  reset(): void {
    this.counts.fill(0, this.first, this.last + 1);
    this.count = this.sum = this.squares = this.max = 0;
    this.min = Infinity;
    this.first = BUCKETS;
    this.last = -1;
  }

  private put(bucket: number, count: number): void {
    this.counts[bucket] = (this.counts[bucket] ?? 0) + count;
    this.count += count;
    if (bucket < this.first) this.first = bucket;
    if (bucket > this.last) this.last = bucket;
  }
}
