import type { Cause } from '../../api/result/reasons.js';
import { resolve, type Settings } from '../../api/settings/settings.js';
import type { K6Test } from '../../api/spec/k6-test.js';
import type { Spec } from '../../api/spec/spec.js';
import type { FleetPosition } from '../../engine/data/feed.js';
import type { RunProgress } from '../../engine/pace/pacer.js';
import type { WorkerContext } from '../../engine/users/context.js';
import type { User } from '../../engine/users/user.js';
import type { HttpContext } from '../../protocols/http/session/context.js';
import { K6Metrics } from '../metrics/metrics.js';
import { StateHolder } from './state.js';

/** The run that a worker is part of. */
export interface RunControl {
  progress: RunProgress;
  /** Reports a cause that decides the verdict. Most causes also end the run. */
  raise: (cause: Cause) => void;
}

export interface HostOptions {
  /** The effective spec. */
  spec: Spec & { k6Test: K6Test };
  shared: WorkerContext;
  http: HttpContext;
  position: FleetPosition;
  /** Undefined if there is no load, as in `onrush try`. */
  run: RunControl | undefined;
}

/** What the VUs of one worker share. */
export class Host extends StateHolder<Host> implements HostOptions {
  readonly spec: HostOptions['spec'];
  readonly settings: Settings;
  readonly shared: WorkerContext;
  readonly http: HttpContext;
  readonly position: FleetPosition;
  readonly run: RunControl | undefined;
  readonly metrics: K6Metrics;
  /** The iterations that this worker is running, by scenario. */
  readonly running = new Map<string, ReadonlyMap<User, unknown>>();
  /** How many iterations have ended on this worker. */
  readonly iterations = { completed: 0, interrupted: 0 };
  private readonly raised = new Set<Cause['reason']>();

  constructor({ spec, shared, http, position, run }: HostOptions) {
    super();
    [this.spec, this.settings, this.shared] = [spec, resolve(spec), shared];
    [this.http, this.position, this.run] = [http, position, run];
    this.metrics = new K6Metrics(spec.k6Test, shared);
  }

  /** Reports the first cause with each reason. Without a run, the cause is counted as an error. */
  raise(cause: Cause): void {
    if (this.raised.has(cause.reason)) return;
    this.raised.add(cause.reason);
    if (this.run) this.run.raise(cause);
    else this.shared.recorder.countStray(cause.message);
  }
}
