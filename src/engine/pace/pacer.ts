import type { Settings } from '../../api/settings/settings.js';
import type { Schedule } from '../../plan/schedule.js';
import type { WorkloadSchedule } from '../../plan/workload-schedule.js';
import type { WorkerContext } from '../users/context.js';
import type { UserPool } from '../users/pool.js';

/** What a pacer knows of the run. */
export interface RunProgress {
  readonly worker: string;
  readonly settings: Settings;
  /** Replaced when a new run state arrives. */
  readonly schedule: Schedule;
  /** Negative before the start. */
  runTime(): number;
  /** False once the worker may be taken for dead: nothing may start from then on. */
  mayContinue(): boolean;
}

export interface Pacing {
  run: RunProgress;
  /** The pacer's workload under the latest run state. */
  schedule: () => WorkloadSchedule;
  userPool: UserPool;
  shared: WorkerContext;
}

/** Decides when iterations start. */
export interface Pacer {
  /** Called often, from the start of the load until it returns true, which says that its work is done. */
  tick(runTime: number): boolean;
  /** Starts nothing from now on. */
  halt(): void;
}
