import type { Failure } from '../../net/failure.js';
import type { Feed } from '../data/feed.js';
import type { IterationCounts } from '../recording/iterations.js';
import type { WorkerContext } from './context.js';
import type { User } from './user.js';

export interface Scenario {
  readonly iterations: IterationCounts;
  /** Whether an iteration may have `always` steps to run after it is interrupted. */
  readonly cleansUp?: boolean;
  /**
   * Runs and records one iteration, timed from `dueAt` if that time has passed. Never rejects. Resolves to true if the
   * iteration definitely waited for the network. Otherwise, a caller that loops must yield to the event loop.
   */
  iterate(user: User, dueAt: number): Promise<boolean>;
  /** Gives up on the user's current iteration. Only a scenario that can outlast an interruption needs this. */
  abandon?(user: User, failure?: Failure): void;
  /** Tears down `user`, if the user ever ran this scenario. Never rejects. */
  retire(user: User): Promise<void>;
}

/** A scenario with its weight, and the data sets that it needs a row from. */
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
