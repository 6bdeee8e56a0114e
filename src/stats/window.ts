import type { ReportSpan } from './parse-report.js';
import { Tally, type TallyData } from './tally.js';

export interface WindowData {
  load: TallyData;
  drain: TallyData;
  fromMs?: number;
  toMs: number;
  tailMs: number;
}

/**
 * Spans that are judged together, with the time in which they were counted. A window is a run after its warm-up, or one
 * search level.
 */
export class Window {
  /** `load` counts the work that ended during the load. `drain` counts the work that ended after it or in a pause. */
  readonly load = new Tally();
  readonly drain = new Tally();
  /** The range of plan time in which at least one worker was sending. */
  fromMs: number | undefined;
  toMs = 0;
  /** The duration of the longest drain, up to its last sample. */
  tailMs = 0;

  constructor(data?: WindowData) {
    if (!data) return;
    this.load.add(data.load);
    this.drain.add(data.drain);
    ({ fromMs: this.fromMs, toMs: this.toMs, tailMs: this.tailMs } = data);
  }

  get loadMs(): number {
    return this.fromMs === undefined ? 0 : this.toMs - this.fromMs;
  }

  add(span: ReportSpan): void {
    if (span.phase === 'drain') {
      this.drain.add(span);
      this.tailMs = Math.max(this.tailMs, span.tailMs ?? 0);
      return;
    }
    this.load.add(span);
    this.fromMs = Math.min(this.fromMs ?? Infinity, span.fromMs);
    this.toMs = Math.max(this.toMs, span.toMs);
  }

  toData(): WindowData {
    const { fromMs, toMs, tailMs } = this;
    return { load: this.load.toData(), drain: this.drain.toData(), fromMs, toMs, tailMs };
  }
}

/** Returns the duration of each gap between `windows` in which no window had load. */
export function listWindowGaps(windows: readonly Window[]): number[] {
  const times = windows.flatMap(({ fromMs, toMs }) => (fromMs === undefined ? [] : { fromMs, toMs }));
  const gaps: number[] = [];
  let reachedMs: number | undefined;
  for (const { fromMs, toMs } of times.sort((a, b) => a.fromMs - b.fromMs)) {
    if (reachedMs !== undefined && fromMs > reachedMs) gaps.push(fromMs - reachedMs);
    reachedMs = Math.max(reachedMs ?? 0, toMs);
  }
  return gaps;
}
