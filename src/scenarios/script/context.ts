import { createUnsentSample, getStartTime, type RequestSample } from '../../engine/recording/sample.js';
import { LONG_STALL_MS } from '../../engine/recording/worker-faults.js';
import { sleep } from '../../engine/users/clock.js';
import type { User } from '../../engine/users/user.js';
import {
  FailureError,
  INTERRUPTED,
  isOutOfResources,
  type Failure,
  toBodyFailure,
} from '../../net/failure.js';
import type { Step as StepTally } from '../../stats/tally.js';
import { passBarrier, type CreateScriptApi, type ScriptHost } from './call.js';
import { Invocation, OpenCalls } from './invocation.js';
import type { LoadedScript } from './load.js';
import { Stopwatch } from './measure.js';
import { checkRecord, toScriptMilliseconds, parseCheckArguments } from './options.js';
import { isAccountedFor, Stopped } from './thrown.js';
import { noteEnclosedCall, timeCall, timeFlow } from './timing.js';
import type { Context, HookName, ProtocolApis, SetupValues } from './types.js';

const NEVER = new AbortController().signal;
const NO_VARS = Object.freeze({});

/** A script, with the protocols that it may call. */
export interface LinkedScript extends LoadedScript {
  apis: readonly CreateScriptApi[];
}

/** One user's state in one script: the context that is passed to the script, and the counting behind that context. */
export class ScriptUser implements ScriptHost {
  readonly context: Context;
  readonly calls = new OpenCalls();
  readonly releases: ScriptHost['releases'] = [];
  /** The iteration or hook that is running, or that ran last. */
  current: Invocation;
  /** Whether the run has stopped waiting for the script. Nothing that the script does afterward is counted. */
  abandoned = false;
  /** Whether the user has been torn down. A later call, such as one from a timer in the script, never starts. */
  closed = false;
  /** The earlier invocation whose leftover wait has just ended, while the script continues from that wait. */
  private resumed: Invocation | undefined;
  readonly stopwatch: Stopwatch;

  constructor(
    readonly user: User,
    readonly scenario: string,
    private readonly script: LinkedScript,
    setup: SetupValues,
  ) {
    const { inputs, barrier, series, clock } = user.shared;
    this.current = new Invocation(undefined, clock.now());
    this.stopwatch = new Stopwatch(clock);
    const apis = Object.assign({}, ...script.apis.map((createApi) => createApi(this))) as ProtocolApis;
    this.context = {
      ...apis,
      measure: (name, work, options) => this.begin((owner) => timeCall(this, owner, { name, work, options })),
      check: (...args) => {
        const passed = parseCheckArguments(args);
        const { current } = this;
        if (this.counts(current))
          series.check(scenario, args[0])(passed, current.disturbed, current.placedAt);
        return passed;
      },
      record: (name, value) => {
        checkRecord(name, value);
        const { current } = this;
        if (this.counts(current)) series.record(scenario, name)(value, current.disturbed, current.placedAt);
      },
      flow: (name, work) => timeFlow(this, this.current, name, work),
      sleep: (time) => this.sleep(time),
      data: user.rows,
      env: inputs.env,
      user: user.id,
      iteration: Math.max(0, user.iteration),
      setup,
      vars: user.shared.runVariables?.asJson ?? NO_VARS,
      signal: barrier.signal,
    };
  }

  /** The total time that the user has been blocked by pauses and by waits for tokens. */
  get heldMs(): number {
    return this.stopwatch.heldMs;
  }

  enter(hook: HookName | undefined): Invocation {
    this.resumed = undefined;
    this.current = new Invocation(hook, this.user.shared.clock.now());
    this.context.signal = this.current.cleansUp ? NEVER : this.user.shared.barrier.signal;
    return this.current;
  }

  count(owner: Invocation, step: StepTally | string | undefined, sample: RequestSample): void {
    if (!this.counts(owner)) return;
    const { recorder } = this.user.shared;
    const { hook } = owner;
    const tally =
      typeof step === 'object' ? step : recorder.step(this.scenario, step ?? hook ?? this.scenario);
    recorder.count(this.user, tally, sample, hook);
    this.user.noteResponse(sample);
    owner.placedAt = getStartTime(sample);
    if (sample.failure) owner.errors++;
    // It is not known how a script uses a latency, so only a long stall marks its checks and values as disturbed.
    owner.disturbed ||=
      sample.disturbed === true || recorder.faults.isDistorted(sample.latencyMs, LONG_STALL_MS);
  }

  /** Counts a failure of the script itself, unless a call of `owner` has already been counted as failed. */
  countFailure(owner: Invocation, failure: Failure): void {
    if (owner.errors === 0)
      this.count(
        owner,
        undefined,
        createUnsentSample(failure, owner.disturbed, owner.placedAt ?? owner.startedAt),
      );
  }

  toScriptCallFailure(error: unknown): Failure {
    if (this.context.signal.aborted) return INTERRUPTED;
    const thrown = toBodyFailure(error);
    const otherwise = isOutOfResources(thrown) ? 'generator' : 'script';
    return {
      kind: thrown instanceof FailureError ? thrown.kind : otherwise,
      message: this.script.explain(thrown),
    };
  }

  /** Counts each running `measure` call as interrupted. */
  interrupt(): void {
    this.stopwatch.endAll(new FailureError(INTERRUPTED.kind, INTERRUPTED.message));
  }

  /** Closes what the script opened for one iteration. With `all`, closes everything that the script opened. */
  release(all: boolean): void {
    for (const release of this.releases) release(all);
  }

  counts(owner: Invocation): boolean {
    return !this.abandoned || owner.cleansUp;
  }

  begin<T>(run: (owner: Invocation) => Promise<T>): Promise<T> {
    if (this.closed) return new Promise(() => undefined);
    noteEnclosedCall();
    const owner = this.resumed ?? this.current;
    const tracked: Promise<T> = run(this.current).then(
      (value) => {
        this.end(tracked, owner);
        return value;
      },
      (thrown: unknown) => {
        this.end(tracked, owner);
        // An unhandled rejection would end the process of a program that uses the library.
        if (isAccountedFor(thrown)) tracked.catch(() => undefined);
        throw thrown;
      },
    );
    this.calls.add(tracked, owner);
    return tracked;
  }

  private end(call: Promise<unknown>, owner: Invocation): void {
    this.calls.delete(call);
    this.resume(owner);
  }

  /**
   * Makes `owner` the only invocation that waits for the calls that the script starts next. As a result, a background
   * loop that a hook started does not delay any iteration.
   */
  private resume(owner: Invocation): void {
    if (owner === this.current) return;
    this.resumed = owner;
    process.nextTick(() => (this.resumed = undefined));
  }

  private async sleep(time: unknown): Promise<void> {
    const ms = toScriptMilliseconds(time, "sleep's time");
    const owner = this.resumed ?? this.current;
    // After a sleep, the script is late by its own choice, so discard the due time.
    owner.takeDueAt();
    await (this.current.cleansUp && !this.closed ? sleep(this.user.shared.clock, ms) : this.user.sleep(ms));
    if (this.closed) return new Promise(() => undefined);
    if (!(await passBarrier(this, this.current))) throw new Stopped();
    owner.placedAt = this.user.shared.clock.now();
    this.resume(owner);
  }
}
