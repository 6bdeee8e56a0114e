import type { Settings } from '../../api/defaults.js';
import type { Schedule } from '../../plan/schedule.js';
import type { Crew } from '../crew.js';
import type { Stage } from '../scenario.js';

/** What a pacer knows of the run. */
export interface Course {
  readonly worker: string;
  readonly settings: Settings;
  /** Replaced when new orders arrive. */
  readonly schedule: Schedule;
  /** Negative before the start. */
  runTime(): number;
  /** False once the worker may be taken for dead: nothing may start from then on. */
  mayContinue(): boolean;
}

export interface Pacing {
  course: Course;
  crew: Crew;
  stage: Stage;
}

/** Decides when iterations start. */
export interface Pacer {
  /** Called often, from the start of the load until it returns true, which says that its work is done. */
  tick(runTime: number): boolean;
  /** Starts nothing from now on. */
  halt(): void;
}
