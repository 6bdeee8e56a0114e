import type { Authorizer } from '../auth/authorizer.js';
import type { PauseBarrier } from '../users/barrier.js';
import type { Network } from '../http/network.js';
import type { CustomSeries } from './custom-series.js';
import type { Inputs } from './inputs.js';
import type { Recorder } from '../recording/recorder.js';
import type { Target } from '../steps/target.js';
import type { Tracer } from './tracer.js';

/** What all of a worker's users and scenarios share. */
export interface WorkerContext {
  target: Target;
  network: Network;
  /** Present if the target has `auth`. */
  auth?: Authorizer;
  inputs: Inputs;
  timeoutMs: number;
  recorder: Recorder;
  series: CustomSeries;
  barrier: PauseBarrier;
  tracer: Tracer | undefined;
}
