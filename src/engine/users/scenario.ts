import type { Feed } from '../data/feed.js';
import type { IterationCounts } from '../recording/iterations.js';
import type { WorkerContext } from './context.js';
import type { User } from './user.js';

export interface Scenario {
  readonly iterations: IterationCounts;
  /**
   * Runs and records one iteration, timed from `dueAt` if that has passed. Never rejects. Resolves to
   * whether it is sure to have waited for the network: if not, a loop of them must yield by itself.
   */
  iterate(user: User, dueAt: number): Promise<boolean>;
  /** Gives up on the iteration that `user` is in, if that can outlast an interruption. */
  abandon?(user: User): void;
  /** Tears `user` down, if it ever took part. Never rejects. */
  retire(user: User): Promise<void>;
}

/** A scenario, with the data sets that it needs a row of. */
export interface WeightedScenario {
  name: string;
  weight: number;
  scenario: Scenario;
  feeds: Feed[];
}

/** A spec as the engine runs it on one worker. */
export interface Test {
  readonly shared: WorkerContext;
  readonly parts: readonly WeightedScenario[];
  readonly feeds: readonly Feed[];
}
