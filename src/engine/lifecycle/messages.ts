import type { RunDefinition, RunState } from '../../plan/run-state.js';
import type { Report } from '../../stats/parse-report.js';
import type { Exit } from '../../stats/report.js';

/*
 * What an engine and its supervisor say to each other. They are usually in different threads, so all
 * of it is plain data, and times are in `monotonic` milliseconds, which threads share.
 */

export function monotonic(): number {
  return Number(process.hrtime.bigint()) / 1e6;
}

export interface Assignment {
  definition: RunDefinition;
  worker: string;
  /** The format of the per-request log, if one is wanted. */
  logFormat?: string;
}

export type Command =
  | { type: 'runState'; runState: RunState }
  /** `busOffset` turns monotonic time into bus time. The engine stops by itself at `goodUntil`. */
  | { type: 'clock'; busOffset: number; goodUntil: number; acknowledgedAt: number }
  | { type: 'leased'; id: number; first: number }
  | { type: 'logged' }
  | { type: 'stop'; exit: Exit };

export type ReportBody = Omit<Report, 'format' | 'worker' | 'sequence'>;

export type EngineEvent =
  | { type: 'report'; body: ReportBody }
  | { type: 'lease'; id: number; pool: string; count: number }
  /** It can reach neither the bus nor the target, whose last answer came at `answeredAt`. */
  | { type: 'isolated'; answeredAt: number }
  /** Lines of the per-request log. No more are sent until the answer, `logged`. */
  | { type: 'log'; text: string };
