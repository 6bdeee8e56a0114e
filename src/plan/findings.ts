import type { Cause } from '../api/reasons.js';
import type { FinalResult, Level } from '../api/result.js';
import type { Exit, Setup, WorkerState } from '../stats/report.js';
import { STATE_FORMAT } from './orders.js';

export interface WorkerFinding {
  state: WorkerState;
  exit?: Exit;
  /** The bus time of its last report, once that is too long ago. */
  silentSince?: number;
}

/** What the aggregator has learnt that the controller may need to act on. It holds no decisions. */
export interface Findings {
  format: typeof STATE_FORMAT;
  workers: Record<string, WorkerFinding>;
  setup?: Setup;
  /** A reason to end the run: a condition that fired, a first error, a worker's failure. */
  alarm?: Cause;
  /** Whether workers have lately been near saturation. Kept up only for a fleet that can grow. */
  strained?: boolean;
  /** In a search: each finished level's result, and whether no iteration is under way. */
  levels?: Level[];
  idle?: boolean;
  final?: FinalResult;
}

export const NO_FINDINGS: Findings = { format: STATE_FORMAT, workers: {} };
