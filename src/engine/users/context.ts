import type { Inputs } from '../../api/spec/inputs.js';
import type { Dialer } from '../../net/dialer.js';
import type { Authorizer } from '../../protocols/http/auth/authorizer.js';
import type { Network } from '../../protocols/http/session/network.js';
import type { RedirectPolicy } from '../../protocols/http/session/redirect-policy.js';
import type { Target } from '../../protocols/http/session/target.js';
import type { CustomSeries } from '../recording/custom-series.js';
import type { Recorder } from '../recording/recorder.js';
import type { Tracer } from '../recording/tracer.js';
import type { PauseBarrier } from './barrier.js';

/** What all of a worker's users and scenarios share. */
export interface WorkerContext {
  target: Target;
  dialer: Dialer;
  network: Network;
  redirects: RedirectPolicy | undefined;
  /** Present if the target has `auth`. */
  auth?: Authorizer;
  inputs: Inputs;
  timeoutMs: number;
  recorder: Recorder;
  series: CustomSeries;
  barrier: PauseBarrier;
  tracer: Tracer | undefined;
}
