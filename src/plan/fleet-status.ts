import type { Cause } from '../api/result/reasons.js';
import type { FinalResult, Level } from '../api/result/result.js';
import type { Setup } from '../stats/parse-report.js';
import type { Exit, WorkerState } from '../stats/report.js';
import { STATE_FORMAT } from './run-state.js';

export interface ReportedWorker {
  state: WorkerState;
  exit?: Exit;
  /** The bus time of its last report, once that is too long ago. */
  silentSince?: number;
}

/** What the aggregator has read in the reports that the controller may need to act on. It holds no decisions. */
export interface FleetStatus {
  format: typeof STATE_FORMAT;
  /** The bus time up to which the log had been read. It moves each second, while there is an aggregator. */
  at?: number;
  /** The claim under which this was written. */
  writer?: string;
  workers: Record<string, ReportedWorker>;
  setup?: Setup;
  /** A reason to end the run: a condition that fired, a first error, a worker's failure. */
  alarm?: Cause;
  /** Whether workers have lately been near saturation. Kept up only for a fleet that can grow. */
  strained?: boolean;
  /** In a search: each finished level's result, and whether no iteration is under way. */
  levels?: Level[];
  idle?: boolean;
  /** In a run with `observe`, once a worker is done: the run time through which any has worked. */
  throughMs?: number;
  final?: FinalResult;
}

export const EMPTY_FLEET_STATUS: FleetStatus = { format: STATE_FORMAT, workers: {} };
