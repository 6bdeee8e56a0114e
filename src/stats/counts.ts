import type { Latency } from '../api/result/result.js';
import { Histogram, type HistogramData } from './histogram.js';

export interface CountsData {
  sent: number;
  bytes: number;
  errorsByKind: Record<string, number>;
  latency: HistogramData;
}

/** Error kinds become metric labels, so their number is bounded regardless of what a target or a report contains. */
const MAX_KINDS = 64;

/** The totals of a set of requests. */
export class Counts {
  sent = 0;
  errors = 0;
  bytes = 0;
  readonly errorsByKind = new Map<string, number>();
  readonly latency = new Histogram();

  addErrors(kind: string, count: number): void {
    const key = this.errorsByKind.has(kind) || this.errorsByKind.size < MAX_KINDS ? kind : 'other';
    this.errorsByKind.set(key, (this.errorsByKind.get(key) ?? 0) + count);
    this.errors += count;
  }

  add({ sent, bytes, errorsByKind, latency }: CountsData): this {
    this.sent += sent;
    this.bytes += bytes;
    for (const kind in errorsByKind) this.addErrors(kind, errorsByKind[kind] ?? 0);
    this.latency.add(latency);
    return this;
  }

  toData(): CountsData {
    const { sent, bytes } = this;
    return {
      sent,
      bytes,
      errorsByKind: Object.fromEntries(this.errorsByKind),
      latency: this.latency.toData(),
    };
  }

  reset(): void {
    this.sent = this.errors = this.bytes = 0;
    this.errorsByKind.clear();
    this.latency.reset();
  }
}

/** Rounds to four significant digits, which is one more than the accuracy of a histogram with 1% buckets. */
export function roundToFourDigits(value: number): number {
  return Number(value.toPrecision(4));
}

/** Removes floating-point error from an exact value. */
export function removeFloatError(value: number): number {
  return Number.isInteger(value) ? value : Number(value.toPrecision(12));
}

/** Rounds a time to the microsecond, or to four significant digits if that is more precise. */
export function roundTime(ms: number): number {
  return ms < 1 ? roundToFourDigits(ms) : Number(ms.toFixed(3));
}

/** Returns the summary statistics of a histogram. Pass false as `areTimes` for a series of plain numbers. */
export function summarize(histogram: Histogram, areTimes = true): Latency {
  if (histogram.count === 0) return {};
  const shown = areTimes ? roundTime : removeFloatError;
  const [min, max] = [shown(histogram.min), shown(histogram.max)];
  const at = (percent: number): number =>
    Math.min(max, Math.max(min, roundToFourDigits(histogram.percentile(percent))));
  return {
    min,
    mean: shown(histogram.mean),
    stdDev: roundToFourDigits(histogram.stdDev),
    p50: at(50),
    p90: at(90),
    p95: at(95),
    p99: at(99),
    p999: at(99.9),
    max,
  };
}
