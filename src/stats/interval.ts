import { Counts, type CountsData } from './counts.js';
import type { Work } from './report.js';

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
}

/** The whole fleet's work over a stretch of time, with the steps added together. */
export class Interval {
  readonly counts = new Counts();
  iterations = 0;
  dropped = 0;
  userSeconds = 0;
  planned: number | undefined;
  utilization = 0;

  /** Adds one worker's part of this slice's second. */
  addWork(work: Work): this {
    for (const step of work.steps) this.counts.add(step);
    this.iterations += work.iterations.started;
    this.dropped += work.dropped;
    // Work from before the start is filed under the first second, and has no load of its own to add.
    if (work.throughMs === 0) return this;
    this.userSeconds += work.users;
    if (work.plannedRate !== undefined) this.planned = Math.max(this.planned ?? 0, work.plannedRate);
    this.utilization = Math.max(this.utilization, work.health.utilization);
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
    return this;
  }

  toData(): IntervalData {
    const { iterations, dropped, userSeconds, planned, utilization } = this;
    return { counts: this.counts.toData(), iterations, dropped, userSeconds, planned, utilization };
  }
}
