import { SERIES } from '../api/result/series-names.js';
import { Counts, type CountsData } from './counts.js';
import type { Span, Work } from './report.js';
import { SeriesSet, type SeriesData } from './series.js';

export interface IntervalData {
  counts: CountsData;
  iterations: number;
  dropped: number;
  /** Users, summed over workers and seconds. */
  userSeconds: number;
  /** Planned iterations. Absent where the shape plans none. */
  planned?: number;
  /** The busiest worker's. */
  utilization: number;
  /** Kept only where exit conditions need them, and never in the timeline. */
  series?: SeriesData;
}

/** The whole fleet's work over a stretch of time, with the steps added together. */
export class Interval {
  readonly counts = new Counts();
  /** Those that started. */
  iterations = 0;
  dropped = 0;
  userSeconds = 0;
  planned: number | undefined;
  utilization = 0;
  series: SeriesSet | undefined;

  addSpan({ steps, series }: Span, keepSeries: boolean): this {
    for (const step of steps) this.counts.add(step);
    for (const { key, value } of series.counters) {
      if (key.name === SERIES.started) this.iterations += value;
      else if (key.name === SERIES.dropped) this.dropped += value;
    }
    if (keepSeries) (this.series ??= new SeriesSet()).add(series);
    return this;
  }

  /** Adds one worker's part of this second's load. */
  addLoad({ users, plannedRate, health }: Work): this {
    this.userSeconds += users;
    if (plannedRate !== undefined) this.planned = Math.max(this.planned ?? 0, plannedRate);
    this.utilization = Math.max(this.utilization, health.utilization);
    return this;
  }

  /** Adds another stretch of time. */
  add(data: IntervalData): this {
    this.counts.add(data.counts);
    this.iterations += data.iterations;
    this.dropped += data.dropped;
    this.userSeconds += data.userSeconds;
    if (data.planned !== undefined) this.planned = (this.planned ?? 0) + data.planned;
    this.utilization = Math.max(this.utilization, data.utilization);
    if (data.series) (this.series ??= new SeriesSet()).add(data.series);
    return this;
  }

  toData(): IntervalData {
    const { iterations, dropped, userSeconds, planned, utilization } = this;
    const series = this.series?.toData();
    return { counts: this.counts.toData(), iterations, dropped, userSeconds, planned, utilization, series };
  }
}
