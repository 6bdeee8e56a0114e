import { setImmediate as nextTurn } from 'node:timers/promises';
import type { Range } from '../../api/grammar/duration.js';
import { LIMITS } from '../../api/limits.js';
import { SERIES } from '../../api/result/series-names.js';
import { createUnsentSample, type RequestSample } from '../../engine/recording/sample.js';
import { execute, type RequestCaller, type Task } from '../../engine/requests/execute.js';
import type { TimedResponse } from '../../engine/requests/operation.js';
import type { CaptureScope } from '../../engine/templates/template.js';
import { sleep } from '../../engine/users/clock.js';
import { CLEANUP_MS } from '../../engine/users/interruption.js';
import { drawFrom, type User } from '../../engine/users/user.js';
import type { Failure } from '../../net/failure.js';
import type { Step as StepTally } from '../../stats/tally.js';

/** The lists of steps that a user runs once, without timing. */
export type UserHook = 'setup' | 'teardown';

/** A step that sends a request, in any protocol. */
export interface CompiledStep extends Task {
  thinkTime: Range | undefined;
}

/** Identifies a step that has a row in the results only if it fails. */
export type StepName = Pick<StepTally, 'scenario' | 'name'>;

/** Decides which other actions run, and how often: a condition, a loop, a poll, or a call of a flow. */
export interface Control {
  readonly of: StepName;
  /** Runs the control. Resolves like `Walk.run`. */
  run(walk: Walk): Promise<boolean> | boolean;
}

export type Action = CompiledStep | Control;

/**
 * Receives the duration of a list of steps, including think times and excluding pauses, and the time at which the list
 * began. It is not called if a stop cuts the list short.
 */
export type OnEnd = (durationMs: number, failed: boolean, startedAt: number | undefined) => void;

/** After this many controls without a request, the walk yields so that timers, sockets and other users can run. */
const CONTROLS_PER_TURN = 16;

const SENDS_NOTHING: Failure = {
  kind: 'expression',
  message: `${LIMITS.stepsWithoutRequest} steps in a row sent nothing: put the condition on the loop, or shorten it`,
};

/** One user's run of an iteration, a `setup`, a `teardown`, or one branch of a parallel flow. */
export class Walk implements RequestCaller {
  /** A number that grows whenever the walk sends something. It is 0 until then. */
  sent = 0;
  /** The number of steps that have failed. A stop is not a failure. */
  failures = 0;
  /** Whether the walk continued after a stop, to run `always` steps. All users do that at once, so it is not timed. */
  isAfterStop = false;
  /** Receives each failure of the walk and of its branches. */
  onFailure: ((step: StepName, failure: Failure) => void) | undefined;
  /** The number of `always` steps that are in progress. A flow that such a step runs may have more of them. */
  private cleanupDepth = 0;
  /** Whether actions must check the barrier. The first action of an iteration does not, because the caller has. */
  private begun: boolean;
  /** The start time, which is undefined until the first request or wait. */
  startedAt: number | undefined;
  private endedAt = 0;
  private pausedMs = 0;
  /** The number of controls that have run since the last request. */
  private idle = 0;
  private yieldAt = CONTROLS_PER_TURN;

  /**
   * The first request is timed from `dueAt` if that time has passed. Requests in a `hook` are counted, but not timed.
   */
  constructor(
    readonly user: User,
    private dueAt: number,
    private readonly hook?: UserHook,
    readonly scope: CaptureScope = user,
  ) {
    this.begun = hook !== undefined;
  }

  /** The time up to the end of the last request or wait, excluding pauses and waits for tokens. */
  get elapsedMs(): number {
    return this.startedAt === undefined ? 0 : this.endedAt - this.startedAt - this.pausedMs;
  }

  /** The time at which the last request or wait ended, or undefined if there has been none. */
  get reachedAt(): number | undefined {
    return this.startedAt === undefined ? undefined : this.endedAt;
  }

  /** Whether `gracefulStop` has run out. It is false in a `teardown` or an `always` step, which continue after that. */
  get interrupted(): boolean {
    return !this.outlastsStop && this.user.shared.barrier.signal.aborted;
  }

  get isCleaningUp(): boolean {
    return this.cleanupDepth > 0;
  }

  /** Whether the walk is in an `always` step, and the time for those steps has run out. */
  get isOutOfTime(): boolean {
    return this.isCleaningUp && !this.outlastsStop;
  }

  /** Whether a step that lacks a variable is skipped. Otherwise the missing variable is a mistake, and fails the step. */
  get skipsUnset(): boolean {
    return this.isCleaningUp || this.failures > 0;
  }

  private get outlastsStop(): boolean {
    return this.hook === 'teardown' || (this.isCleaningUp && !this.user.shared.barrier.expired);
  }

  /**
   * Runs and counts `actions` in order, until one fails or is stopped. Never rejects. Resolves to whether the walk
   * may go on, which it also may after a failure in a step with `onFailure: continue`.
   */
  async run(actions: readonly Action[], onEnd?: OnEnd): Promise<boolean> {
    const { elapsedMs: fromMs, reachedAt: fromAt, failures } = this;
    let passed = true;
    // Loop by index, because an iterator that lives across `await` is allocated, and so is each of its results.
    for (let i = 0, action = actions[0]; action && passed; action = actions[++i]) {
      if ('run' in action) {
        passed = await this.runControl(action);
        continue;
      }
      const executing = execute(action, this);
      this.begun = true;
      const outcome = await executing;
      if (!outcome || outcome.stopped) return false;
      passed = outcome.failure === undefined;
      if (!passed) this.failures++;
      else if (action.thinkTime) await this.wait(drawFrom(action.thinkTime));
    }
    const failed = this.failures > failures;
    if (passed || failed) onEnd?.(this.elapsedMs - fromMs, failed, fromAt ?? this.startedAt);
    return passed;
  }

  /** Runs an `always` step, whose requests are sent even after a stop. Resolves like `run`. */
  async cleanUp(runStep: () => Promise<boolean>): Promise<boolean> {
    this.cleanupDepth++;
    const passed = await this.user.shield(CLEANUP_MS, runStep);
    return (--this.cleanupDepth > 0 || !this.isAfterStop) && passed;
  }

  unset(names: readonly string[]): void {
    const { vars } = this.scope;
    for (const name of names) if (vars?.[name] !== undefined) vars[name] = undefined;
  }

  /** Counts a step as skipped. */
  skip(of: StepName, why: string): true {
    const { recorder, tracer } = this.user.shared;
    recorder.countIn(SERIES.skipped, of);
    tracer?.onSkip(of.name, why);
    return true;
  }

  /** Counts a failure in which nothing was sent. */
  fail({ scenario, name }: StepName, failure: Failure, startedAt?: number): false {
    this.count(this.user.shared.recorder.step(scenario, name), createUnsentSample(failure, false, startedAt));
    this.failures++;
    return false;
  }

  /** Waits for `ms`. A stop ends the wait early, except in a `teardown`, or if an `always` step `mustWait`. */
  async wait(ms: number, mustWait = false): Promise<void> {
    const { user } = this;
    this.startedAt ??= Math.min(this.dueAt, user.shared.clock.now());
    if (this.hook === 'teardown') await sleep(user.shared.clock, ms);
    else if (mustWait && this.outlastsStop) await new Promise<void>((resolve) => user.after(ms, resolve));
    else await user.sleep(ms);
    this.endedAt = this.user.shared.clock.now();
  }

  async exclude<T>(wait: Promise<T>): Promise<T> {
    const heldAt = this.user.shared.clock.now();
    try {
      return await wait;
    } finally {
      const now = this.user.shared.clock.now();
      this.dueAt += now - heldAt;
      if (this.startedAt !== undefined) {
        this.endedAt = now;
        this.pausedMs += now - heldAt;
      }
    }
  }

  /** Returns a walk that continues from this point in parallel with other branches, until `join`. */
  branch(scope: CaptureScope): Walk {
    const { begun, startedAt, endedAt, pausedMs, idle, yieldAt, failures, cleanupDepth, isAfterStop } = this;
    const state = { begun, startedAt, endedAt, pausedMs, idle, yieldAt, failures, cleanupDepth, isAfterStop };
    return Object.assign(new Walk(this.user, this.dueAt, this.hook, scope), state, {
      onFailure: this.onFailure,
    });
  }

  /** Continues from the end of the slowest of `branches`. */
  join(branches: readonly Walk[]): void {
    const timed = branches.filter(({ startedAt }) => startedAt !== undefined);
    if (timed.length > 0) {
      this.startedAt = Math.min(...timed.map(({ startedAt = Infinity }) => startedAt));
      this.endedAt = Math.max(...timed.map(({ endedAt }) => endedAt));
      this.pausedMs = this.endedAt - this.startedAt - Math.max(...timed.map(({ elapsedMs }) => elapsedMs));
    }
    this.failures = branches.reduce((sum, { failures }) => sum + failures - this.failures, this.failures);
    this.isAfterStop = branches.some(({ isAfterStop }) => isAfterStop);
    if (branches.some(({ sent }) => sent > 0)) this.noteRequest();
    else this.idle = branches.reduce((sum, { idle }) => sum + idle - this.idle, this.idle);
  }

  /** Returns the due time for the first request, and Infinity afterward. Only the first request can be late. */
  takeDueAt(): number {
    return this.startedAt === undefined ? this.dueAt : Infinity;
  }

  onResponse({ timedFrom, endedAt }: TimedResponse): void {
    this.startedAt ??= timedFrom;
    this.endedAt = endedAt;
    this.noteRequest();
  }

  count(tally: StepTally, sample: RequestSample): void {
    if (sample.failure) this.onFailure?.(tally, sample.failure);
    this.user.noteResponse(sample);
    this.user.shared.recorder.count(
      this.scope,
      tally,
      sample,
      this.hook ?? (this.isAfterStop ? 'always' : undefined),
    );
  }

  /** Waits for a pause to end. Resolves to false after a stop, except in a `teardown` or an `always` step. */
  async passBarrier(): Promise<boolean> {
    if (!this.begun) return true;
    const open = await this.exclude(this.user.shared.barrier.passed());
    this.dueAt = Infinity;
    if (open || this.hook === 'teardown') return true;
    this.isAfterStop ||= this.outlastsStop;
    return this.outlastsStop;
  }

  private async runControl(control: Control): Promise<boolean> {
    if (++this.idle >= this.yieldAt) {
      this.yieldAt = this.idle + CONTROLS_PER_TURN;
      await nextTurn();
    }
    if (!this.user.shared.barrier.open && !(await this.passBarrier())) return false;
    this.begun = true;
    return this.idle > LIMITS.stepsWithoutRequest ? this.fail(control.of, SENDS_NOTHING) : control.run(this);
  }

  private noteRequest(): void {
    this.sent++;
    this.idle = 0;
    this.yieldAt = CONTROLS_PER_TURN;
  }
}

/** Runs `actions` in a new walk. */
export function walk(actions: readonly Action[], user: User, dueAt: number, onEnd?: OnEnd): Promise<boolean> {
  return new Walk(user, dueAt).run(actions, onEnd);
}
