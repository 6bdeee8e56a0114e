import type { PauseBarrier } from '../users/barrier.js';
import type { Network } from '../http/network.js';
import type { Inputs } from './inputs.js';
import type { Recorder } from '../recording/recorder.js';
import type { Target } from '../steps/target.js';

/** What all of a worker's users and scenarios share. */
export interface WorkerContext {
  target: Target;
  network: Network;
  inputs: Inputs;
  timeoutMs: number;
  recorder: Recorder;
  barrier: PauseBarrier;
}
