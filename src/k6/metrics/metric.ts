import { findRange, listRangeKeys } from '../../api/k6/ranges.js';
import type { K6Metric, Tags } from '../../api/spec/k6-test.js';
import type { PlacedHistogram, StartTime } from '../../engine/recording/placer.js';
import type { Recorder } from '../../engine/recording/recorder.js';
import { getStallSeriesNames } from '../../api/result/series-names.js';

/** The circumstances of one or more samples. */
export interface SampleContext {
  /** The VU's tags: those of the test and the scenario, `scenario`, `group`, and any that the script has set. */
  readonly vuTags: Tags;
  /** The sample's own tags, which take precedence. A value is compared as a string. */
  readonly tags?: Readonly<Record<string, unknown>> | undefined;
  /** When the work began, on the worker's clock. The default is now. */
  readonly at?: StartTime;
  /** Whether the worker may have caused the value. */
  readonly disturbed?: boolean | undefined;
}

function hasTags(selector: K6Metric['selector'], { vuTags, tags }: SampleContext): boolean {
  for (const [name, wanted] of selector) {
    const value = tags?.[name] ?? vuTags[name];
    const isPrimitive = typeof value === 'number' || typeof value === 'boolean';
    if ((isPrimitive ? String(value) : value) !== wanted) return false;
  }
  return true;
}

/** The series of a metric, or of one of its sub-metrics. */
export interface Part extends Pick<K6Metric, 'key' | 'selector' | 'isJudged'> {
  /** Whether a threshold on the series says how many failures are acceptable. */
  coversFailures: boolean;
  /** The limits on its percentiles, in ascending order. */
  cuts: readonly number[];
}

interface OpenPart extends Part {
  histogram: PlacedHistogram;
  ranges: PlacedHistogram[];
}

function record({ histogram, ranges, cuts, isJudged }: OpenPart, value: number, at: StartTime): void {
  histogram.record(value, isJudged ? at : undefined);
  if (cuts.length > 0) ranges[findRange(cuts, value)]?.record(value, at);
}

/**
 * Records the samples of one metric. Tags are only compared with those that thresholds name, and are never stored. A
 * series that nothing judges is only ever added up, so its samples are not placed in time.
 */
export class Metric {
  private readonly parts: OpenPart[];

  constructor(
    readonly definition: K6Metric,
    parts: readonly Part[],
    private readonly recorder: Recorder,
  ) {
    const { placer } = recorder;
    this.parts = parts.map((part) => ({
      ...part,
      histogram: placer.histogram(part.key),
      ranges: listRangeKeys(part.key, part.cuts.length).map((key) => placer.histogram(key)),
    }));
  }

  /** Adds a sample. Returns whether a threshold on failures covers it. */
  add(value: number, context: SampleContext): boolean {
    let isCovered = false;
    for (const part of this.parts) {
      if (!hasTags(part.selector, context)) continue;
      record(part, value, context.at);
      if (context.disturbed && part.isJudged) this.markDisturbed(part, value, context.at);
      isCovered ||= part.coversFailures;
    }
    return isCovered;
  }

  /** Adds a duration that has just ended, or that is part of one of `spanMs`. The worker's own stalls in it are marked. */
  addTime(ms: number, context: SampleContext, spanMs = ms): void {
    for (const part of this.parts) {
      const { selector, isJudged, key } = part;
      if (!hasTags(selector, context)) continue;
      record(part, ms, context.at);
      if (isJudged) this.recorder.discountStalls(ms, context.at, key.name, { name: key.step, spanMs });
    }
  }

  /** Sets a gauge. The fleet's latest value is found by the wall clock, which all workers share. */
  set(value: number, context: SampleContext): void {
    const now = performance.timeOrigin + performance.now();
    for (const { selector, key } of this.parts)
      if (hasTags(selector, context)) this.recorder.tally.series.histogram(key).recordLatest(value, now);
  }

  private markDisturbed({ key: { name, step } }: Part, value: number, at: StartTime): void {
    const { series } = this.recorder.placer.findTally(at);
    series.histogram({ name: getStallSeriesNames(name).measured, step }).record(value);
  }
}
