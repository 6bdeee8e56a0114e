import type { RunDefinition, RunState } from '../../plan/run-state.js';
import type { Report } from '../../stats/parse-report.js';
import type { Exit } from '../../stats/report.js';

/*
 * This module defines the messages between an engine and its supervisor. The two usually run in different threads, so
 * every message is plain data. Times are in `getMonotonicTime` milliseconds, which are the same in all threads.
 */

export function getMonotonicTime(): number {
  return Number(process.hrtime.bigint()) / 1e6;
}

export interface WorkerAssignment {
  definition: RunDefinition;
  worker: string;
  /** The format of the request log, if the log is enabled. */
  logFormat?: string;
  /** For `teardownRun`, what `setupRun` left in the same pod. The run state may have an earlier part of it. */
  setupValues?: Record<string, unknown>;
}

export type EngineCommand =
  | { type: 'runState'; runState: RunState }
  /** Adding `busOffset` converts monotonic time to bus time. The engine stops by itself at `goodUntil`. */
  | { type: 'clock'; busOffset: number; goodUntil: number; acknowledgedAt: number }
  | { type: 'leased'; id: number; first: number }
  | { type: 'logged' }
  | { type: 'stop'; exit: Exit };

export type ReportBody = Omit<Report, 'format' | 'worker' | 'sequence'>;

export type EngineEvent =
  | { type: 'report'; body: ReportBody }
  | { type: 'lease'; id: number; pool: string; count: number }
  /** The engine can reach neither the bus nor the target. The target last responded at `respondedAt`. */
  | { type: 'isolated'; respondedAt: number }
  /** Lines of the request log. The engine sends no more lines until it receives the `logged` command. */
  | { type: 'log'; text: string };
