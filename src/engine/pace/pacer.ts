import type { Settings } from '../../api/settings/settings.js';
import type { Schedule } from '../../plan/schedule.js';
import type { WorkloadSchedule } from '../../plan/workload-schedule.js';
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
}

/** Decides when iterations start. */
export interface Pacer {
  /** Advances the pacer, and returns true when its work is done. It is called frequently from the start of the load. */
  tick(runTime: number): boolean;
  /** Stops starting iterations. */
  halt(): void;
}
