import type { Gate } from './gate.js';
import type { Network } from './http/network.js';
import type { Inputs } from './inputs.js';
import type { Recorder } from './recorder.js';
import type { Target } from './steps/target.js';
import type { User } from './user.js';

/** What all of a worker's users and scenarios share. */
export interface Stage {
  target: Target;
  network: Network;
  inputs: Inputs;
  timeoutMs: number;
  recorder: Recorder;
  gate: Gate;
}

export interface Scenario {
  /**
   * Runs and records one iteration, timed from `dueAt` if that has passed. Never rejects. Resolves to
   * whether it is sure to have waited for the network: if not, a loop of them must yield by itself.
   */
  iterate(user: User, dueAt: number): Promise<boolean>;
}
