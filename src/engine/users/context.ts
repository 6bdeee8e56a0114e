import type { Inputs } from '../../api/spec/inputs.js';
import type { Dialer } from '../../net/dialer.js';
import type { CustomSeries, Tracer } from '../recording/custom-series.js';
import type { Recorder } from '../recording/recorder.js';
import type { PauseBarrier } from './barrier.js';
import type { Clock } from './clock.js';
import type { RunVariables } from './run-variables.js';

/** The state that all users and scenarios of a worker share. */
export interface WorkerContext {
  clock: Clock;
  dialer: Dialer;
  inputs: Inputs;
  timeoutMs: number;
  recorder: Recorder;
  series: CustomSeries;
  barrier: PauseBarrier;
  tracer: Tracer | undefined;
  /** It is undefined until the flow of `spec.setupRun` has ended, and in a test that has no such flow. */
  runVariables?: RunVariables;
}
