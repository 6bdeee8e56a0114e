import type { Settings } from '../../api/settings/settings.js';
import type { Schedule } from '../../plan/schedule.js';
import type { WorkloadSchedule } from '../../plan/workload-schedule.js';
import type { Workload } from '../../api/workload/workload.js';
import type { FleetPosition } from '../data/feed.js';
import { drawFrom } from '../users/user.js';
import type { WorkerContext } from '../users/context.js';
import type { UserPool } from '../users/pool.js';

/** The view of the run that a pacer needs. */
export interface RunProgress {
  readonly worker: string;
  readonly settings: Settings;
  /** The schedule, which is replaced when a new run state arrives. */
  readonly schedule: Schedule;
  /** Returns the run time, which is negative before the load starts. */
  runTime(): number;
  /** Returns false once the worker may be considered dead. No iteration may start after that. */
  mayContinue(): boolean;
}

export interface Pacing {
  run: RunProgress;
  /** Returns the schedule of the pacer's workload under the latest run state. */
  schedule: () => WorkloadSchedule;
  userPool: UserPool;
  shared: WorkerContext;
  position: FleetPosition;
}

/** Decides when iterations start. */
export interface Pacer {
  /** Advances the pacer, and returns true when its work is done. It is called frequently from the start of the load. */
  tick(runTime: number): boolean;
  /** Stops starting iterations. */
  halt(): void;
}

export function pausesUsers({ thinkTime, minIterationMs }: Workload): boolean {
  return thinkTime.maxMs > 0 || minIterationMs !== undefined;
}

/** Returns how long a user waits after an iteration that took `elapsedMs`. */
export function drawPause({ thinkTime, minIterationMs = 0 }: Workload, elapsedMs: number): number {
  return Math.max(drawFrom(thinkTime), minIterationMs - elapsedMs);
}
