import { createUnsentSample, getStartTime, type RequestSample } from '../../engine/recording/sample.js';
import { LONG_STALL_MS } from '../../engine/recording/worker-faults.js';
import type { RequestCaller } from '../../engine/requests/execute.js';
import type { User } from '../../engine/users/user.js';
import type { Failure } from '../../net/failure.js';
import { Stopwatch } from '../../scenarios/script/measure.js';
import type { Step as StepTally } from '../../stats/tally.js';
import type { SampleContext } from '../metrics/metric.js';
import type { CannotWaitError } from '../waiting/calls.js';
import { Logins } from './logins.js';
import { VuLoop } from './loop.js';
import type { Host } from './host.js';
import { getCurrentVu, type Vu } from './vu.js';

export type HookName = 'setup' | 'teardown' | 'handleSummary';

export interface ActivityOptions {
  host: Host;
  user: User;
  /** The scenario that the requests are counted under. */
  scenario: string;
  /** Undefined for an iteration. */
  hook?: HookName;
  /** When the iteration was due, if it may have started late. */
  dueAt?: number;
}

/** One iteration of a VU, or one run of a hook. It is the caller of the requests that the script sends meanwhile. */
export class Activity extends VuLoop<Vu> implements RequestCaller {
  readonly host: Host;
  readonly user: User;
  readonly scope: User;
  readonly scenario: string;
  readonly hook: HookName | undefined;
  readonly startedAt: number;
  /** Whether a response has come from the network, so that the thread has had time for other work. */
  hasWaited = false;
  /** Whether the worker may have changed the outcome of a request, and so anything that the script derived from it. */
  disturbed = false;
  /** The time that places the script's own samples: the start of the last request, or the end of a later sleep. */
  placedAt: number | undefined;
  private dueAt: number;
  private stopwatch: Stopwatch | undefined;

  constructor(vu: Vu, { host, user, scenario, hook, dueAt = Infinity }: ActivityOptions) {
    super(vu);
    this.host = host;
    this.user = this.scope = user;
    this.scenario = scenario;
    this.hook = hook;
    this.dueAt = dueAt;
    this.startedAt = user.shared.clock.now();
  }

  /** Returns the circumstances of a sample that the script itself records. */
  describeSample(tags?: SampleContext['tags']): SampleContext {
    return { vuTags: this.vu.tags, tags, at: this.placedAt, disturbed: this.disturbed };
  }

  /** The total time spent in pauses and in waits for tokens. */
  get heldMs(): number {
    return this.stopwatch?.heldMs ?? 0;
  }

  /** Whether the run has stopped, and this is not a hook that continues after that. */
  private get mustStop(): boolean {
    return this.user.shared.barrier.stopped && !this.outlastsRun;
  }

  private get outlastsRun(): boolean {
    return this.hook === 'teardown' || this.hook === 'handleSummary';
  }

  permitWait(name: string): void {
    requireActivity(name);
  }

  onCannotWait(error: CannotWaitError): void {
    this.host.raise({ reason: 'CallCannotWait', message: this.vu.script.explain(error) });
  }

  /** Like a sleep, a timer ends the iteration if the run stops first. */
  override after(ms: number, callback: () => void): () => void {
    // After a wait, the script is late by its own choice.
    this.dueAt = Infinity;
    // Node's timers can fire up to a millisecond early.
    const delayMs = ms > 0 && !this.mustStop ? Math.ceil(ms) + 1 : 0;
    return this.user.after(delayMs, () => {
      this.placedAt = this.user.shared.clock.now();
      if (this.mustStop) void this.stop();
      else callback();
    });
  }

  sleep(ms: number): Promise<void> {
    return new Promise((resolve) => {
      const forget = this.onEnd(
        this.after(ms, () => {
          forget();
          resolve();
        }),
      );
    });
  }

  passBarrier(): Promise<boolean> {
    this.dueAt = Infinity;
    return this.outlastsRun ? Promise.resolve(true) : this.exclude(this.user.shared.barrier.passed());
  }

  async exclude<T>(wait: Promise<T>): Promise<T> {
    const { clock } = this.user.shared;
    const lateMs = clock.now() - this.takeDueAt();
    const value = await (this.stopwatch ??= new Stopwatch(clock)).exclude(wait);
    this.dueAt = clock.now() - lateMs;
    return value;
  }

  takeDueAt(): number {
    const { dueAt } = this;
    this.dueAt = Infinity;
    return dueAt;
  }

  count(tally: StepTally, sample: RequestSample): void {
    const { user } = this;
    const { recorder } = user.shared;
    this.hasWaited ||= sample.countedStatus !== undefined;
    if (sample.alreadyCounted) return;
    if (sample.failure) this.vu.logins?.search();
    // A hook runs once, and is where a token is most likely to come from, so all of its traffic is searched.
    if (this.hook) recorder.secrets.searchSample(user, sample);
    recorder.count(user, tally, sample, this.hook);
    user.noteResponse(sample);
    this.placedAt = getStartTime(sample);
    this.disturbed ||=
      sample.disturbed === true || recorder.faults.isDistorted(sample.latencyMs, LONG_STALL_MS);
  }

  /** Notes a response that the script has read, and that may contain a token. */
  noteLogin(step: StepTally, text: string): void {
    const { recorder } = this.user.shared;
    // A token from the first iteration is likely to be kept after a later response has replaced this one.
    if (this.vu.iteration === 0 || recorder.showsSamples) recorder.secrets.searchResponse(text);
    else (this.vu.logins ??= new Logins(recorder)).add(step, text);
  }

  /** Counts a failure of the script itself, such as an exception. */
  countFailure(failure: Failure): void {
    this.count(
      this.user.shared.recorder.step(this.scenario, this.hook ?? this.scenario),
      createUnsentSample(failure, this.disturbed, this.placedAt ?? this.startedAt),
    );
  }
}

/** Returns the iteration or hook that is running. Throws in init code, which may not call `name`. */
export function requireActivity(name: string): Activity {
  const { loop } = getCurrentVu();
  // A script can get here by catching the error of `test.abort` in a place where that cannot wait.
  if (loop.isOver) throw new Error('the iteration has ended');
  if (loop instanceof Activity) return loop;
  throw new Error(`${name} cannot be called in init code. Move the call into setup or the default function`);
}

/** Returns the VU whose init code is running. Throws in any other code, which may not call `name`. */
export function requireInit(name: string): Vu {
  const vu = getCurrentVu();
  if (!(vu.loop instanceof Activity)) return vu;
  throw new Error(`${name} can be called only in init code, outside the exported functions`);
}
