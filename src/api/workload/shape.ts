import type { LoadPhase } from './phases.js';

/** The workers that a spec requests. */
export interface FleetPlan {
  batchSize: number;
  batchCount: number;
  stepDelayMs: number;
}

/** The inputs that determine the number of users at one moment. */
export interface Moment {
  /** The value of the shape's `users` timeline, or Infinity if it has none. */
  plannedUsers: number;
  /** `loadPercent`, as a factor. */
  level: number;
  /** The number of workers that share the load. */
  workers: number;
}

/** Each user starts its next iteration when its previous iteration has ended. */
export interface ClosedPacing {
  kind: 'closed';
  /** The total number of iterations, for a load that ends after a fixed number. */
  quota?: number;
  /** The number of those iterations that each user runs. Without it, a faster user runs more of them. */
  perUser?: number;
}

/** Iterations start on schedule, and a pool of users grows to run them. */
export interface OpenPacing {
  kind: 'open';
  minUsers: number;
  idleTimeoutMs: number;
  poisson: boolean;
}

/** A load shape, as planning, pacing, describing and judging use it. Times are in plan time. */
export interface Shape {
  /**
   * A description of the planned load. Two runs with different descriptions did not have the same load. Baselines store
   * this text, so rewording it would make them unsuitable.
   */
  description: string;
  defaultThinkTime: string;
  pacing: ClosedPacing | OpenPacing;
  /** The planned duration, or Infinity if it depends on the target. */
  lengthMs: number;
  /** The time at which a load whose duration depends on the target ends, even if it has work left. */
  limitMs?: number;
  /** The time that the default deadline allows for this load. */
  allowanceMs: number;
  /**
   * The time during which all batches send. Set only if batches start and stop one at a time and each worker has its
   * own users. Otherwise the batches start together, and any worker can take over the share of a lost worker.
   */
  staggeredHoldMs?: number;
  users?: LoadPhase[];
  /** The timeline of iterations per second. */
  rate?: LoadPhase[];
  /**
   * The users or rate over time, assuming that every worker is ready at once. Empty if it depends on the target's
   * speed.
   */
  outline: LoadPhase[];
  /** Returns the number of users across all workers. With open pacing, this is a maximum. */
  totalUsers: (moment: Moment) => number;
}
