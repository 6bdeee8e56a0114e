import type { Inputs } from '../../api/spec/inputs.js';
import type { Dialer } from '../../net/dialer.js';
import type { CustomSeries, Tracer } from '../recording/custom-series.js';
import type { Recorder } from '../recording/recorder.js';
import type { PauseBarrier } from './barrier.js';
import type { Clock } from './clock.js';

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
}
