import type { Cause } from '../api/result/reasons.js';
import type { FinalResult, Level } from '../api/result/result.js';
import type { Setup } from '../stats/parse-report.js';
import type { Exit, WorkerState } from '../stats/report.js';
import { STATE_FORMAT } from './run-state.js';

export interface ReportedWorker {
  state: WorkerState;
  exit?: Exit;
  /** The bus time of the worker's last report. Set only when the next report is overdue. */
  silentSince?: number;
}

/**
 * The facts from the reports that the controller may need to act on. The aggregator writes it, and it contains no
 * decisions.
 */
export interface FleetStatus {
  format: typeof STATE_FORMAT;
  /** The bus time up to which the log had been read. It advances every second while an aggregator is running. */
  at?: number;
  /** The claim of the aggregator that wrote this status. */
  writer?: string;
  workers: Record<string, ReportedWorker>;
  setup?: Setup;
  /** A reason to end the run, such as an exit condition that fired, a first error, or a worker's failure. */
  alarm?: Cause;
  /** Whether workers have recently been close to saturation. Maintained only for a fleet that can grow. */
  strained?: boolean;
  /** In a search, the result of each finished level, and whether no iteration is running. */
  levels?: Level[];
  idle?: boolean;
  /** In a run with `observe`, the latest run time that any worker has reached. Set once a worker is done. */
  throughMs?: number;
  final?: FinalResult;
}

export const EMPTY_FLEET_STATUS: FleetStatus = { format: STATE_FORMAT, workers: {} };
