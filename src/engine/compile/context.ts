import type { OAuth2 } from '../auth/oauth2.js';
import type { PauseBarrier } from '../users/barrier.js';
import type { Network } from '../http/network.js';
import type { CustomSeries } from './custom-series.js';
import type { Inputs } from './inputs.js';
import type { Recorder } from '../recording/recorder.js';
import type { Target } from '../steps/target.js';

/** Is told of what happens between requests, for `onrush try` to show. Nothing here is redacted yet but the names. */
export interface Tracer {
  onCheck(name: string, passed: boolean, why: string | undefined): void;
  onRecord(name: string, value: number): void;
  onFlow(name: string, durationMs: number, failed: boolean): void;
  onSkip(step: string, why: string): void;
}

/** What all of a worker's users and scenarios share. */
export interface WorkerContext {
  target: Target;
  network: Network;
  /** Present if the target has `auth`. */
  auth?: OAuth2;
  inputs: Inputs;
  timeoutMs: number;
  recorder: Recorder;
  series: CustomSeries;
  barrier: PauseBarrier;
  tracer: Tracer | undefined;
}
