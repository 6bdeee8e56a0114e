import type { Deviations } from '../api/result/result.js';
import { Histogram } from './histogram.js';
import type { TimelineData } from './timeline.js';

/** Few, so that each part outlasts most disturbances; enough that their spread can be estimated. */
const MAX_PARTS = 8;
const MIN_PARTS = 4;

/** The latencies in parts of about equal length. What ended after the load is in the last, so runs of one plan are cut alike. */
function partsOf({ points, secondsPerPoint }: TimelineData, loadMs: number): Histogram[] {
  const underLoad = Math.round(loadMs / 1000 / secondsPerPoint);
  const parts = Array.from({ length: Math.min(MAX_PARTS, underLoad) }, () => new Histogram());
  for (const [i, point] of points.entries()) {
    const place = Math.floor((Math.min(i, underLoad - 1) * parts.length) / underLoad);
    if (point) parts[place]?.add(point.counts.latency);
  }
  return parts;
}

/**
 * How far each part of a run stood from the whole, in standard errors of the whole: if the samples were independent, the
 * squares would add up to about 1. A percentile is measured by the number of samples above it. Undefined for a run too short.
 */
export function deviationsOf(timeline: TimelineData, loadMs: number): Deviations | undefined {
  const parts = partsOf(timeline, loadMs);
  if (parts.filter(({ count }) => count > 0).length < MIN_PARTS) return undefined;
  const whole = parts.reduce((sum, part) => sum.add(part.toData()), new Histogram());
  const deviations = (totalOf: (samples: Histogram) => number, variance: number): number[] => {
    const [mean, error] = [totalOf(whole) / whole.count, Math.sqrt(variance * whole.count)];
    // Adding zero turns -0, which JSON does not keep, into 0.
    return parts.map((part) =>
      error > 0 ? Number(((totalOf(part) - mean * part.count) / error).toFixed(2)) + 0 : 0,
    );
  };
  const at = (percent: number): number[] => {
    const bound = whole.percentile(percent);
    const share = whole.above(bound).count / whole.count;
    return deviations((samples) => samples.above(bound).count, share * (1 - share));
  };
  const mean = deviations(({ sum }) => sum, whole.stdDev ** 2);
  return { mean, p50: at(50), p90: at(90), p95: at(95), p99: at(99) };
}
