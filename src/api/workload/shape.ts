import type { LoadPhase } from './phases.js';

/** The workers that a spec asks for. */
export interface FleetPlan {
  batchSize: number;
  batchCount: number;
  stepDelayMs: number;
}

/** What the number of users may depend on at one moment. */
export interface Moment {
  /** The value of the shape's `users` timeline; infinite if it has none. */
  plannedUsers: number;
  /** `loadPercent`, as a factor. */
  level: number;
  /** Workers that share the load. */
  workers: number;
}

/** Each user starts its next iteration when its last has ended. */
export interface ClosedPacing {
  kind: 'closed';
  /** The iterations in all, if their number ends the load. */
  quota?: number;
}

/** Iterations start on schedule, and a pool of users grows to run them. */
export interface OpenPacing {
  kind: 'open';
  minUsers: number;
  idleTimeoutMs: number;
  poisson: boolean;
}

/** All that planning, pacing, describing and judging ask of a load shape. Times are in plan time. */
export interface Shape {
  /** The planned load in words. Two runs whose words differ did not have the same load. */
  description: string;
  defaultThinkTime: string;
  pacing: ClosedPacing | OpenPacing;
  /** Infinite where it depends on the target. */
  lengthMs: number;
  /** How long the default deadline allows for it. */
  allowanceMs: number;
  /**
   * Set when batches start and stop one by one, and each worker's users are its own: the time for which all send.
   * Otherwise the batches start together, and any worker takes up the share of one that is lost.
   */
  staggeredHoldMs?: number;
  users?: LoadPhase[];
  /** Iterations per second. */
  rate?: LoadPhase[];
  /** Users or rate over time, where the target's speed has no say in it and every worker is ready at once. */
  outline: LoadPhase[];
  /** The fleet's users; under open pacing, the most that it may have. */
  totalUsers: (moment: Moment) => number;
}
