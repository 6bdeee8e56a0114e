import type { IterationCounts } from '../recording/iterations.js';
import type { User } from './user.js';

export interface Scenario {
  readonly iterations: IterationCounts;
  /**
   * Runs and records one iteration, timed from `dueAt` if that has passed. Never rejects. Resolves to
   * whether it is sure to have waited for the network: if not, a loop of them must yield by itself.
   */
  iterate(user: User, dueAt: number): Promise<boolean>;
  /** Tears `user` down, if it ever took part. Never rejects. */
  retire(user: User): Promise<void>;
}
