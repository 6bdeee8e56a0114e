import { unsent, type RequestSample } from '../../engine/recording/sample.js';
import { LONG_STALL_MS } from '../../engine/recording/worker-faults.js';
import { toBodyFailure } from '../../engine/requests/body-failure.js';
import { sleep } from '../../engine/users/clock.js';
import type { User } from '../../engine/users/user.js';
import { FailureError, INTERRUPTED, isOutOfResources, type Failure } from '../../net/failure.js';
import type { Step as StepTally } from '../../stats/tally.js';
import { passBarrier, type CreateScriptApi, type ScriptHost } from './call.js';
import { Invocation, OpenCalls } from './invocation.js';
import type { LoadedScript } from './load.js';
import { Stopwatch } from './measure.js';
import { checkRecord, millisecondsOf, passedOf } from './options.js';
import { isAccountedFor, Stopped } from './thrown.js';
import { noteEnclosedCall, timeCall, timeFlow } from './timing.js';
import type { Context, HookName, ProtocolApis, SetupValues } from './types.js';

const NEVER = new AbortController().signal;

/** A script, with the protocols that it may call. */
export interface LinkedScript extends LoadedScript {
  apis: readonly CreateScriptApi[];
}

/** One user's part in one script: the context that the script is handed, and the counting behind it. */
export class ScriptUser implements ScriptHost {
  readonly context: Context;
  readonly calls = new OpenCalls();
  readonly releases: ScriptHost['releases'] = [];
  /** The iteration or hook that is running, or that ran last. */
  current: Invocation;
  /** Set when the run has given up waiting for it: whatever it does later is not counted. */
  abandoned = false;
  /** Set when it has been torn down. A call that a timer of the script's makes later never begins. */
  closed = false;
  /** While the script goes on from a wait that an earlier invocation left behind: that invocation. */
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
        const passed = passedOf(args);
        if (this.counts(this.current)) series.check(scenario, args[0])(passed, this.current.disturbed);
        return passed;
      },
      record: (name, value) => {
        checkRecord(name, value);
        if (this.counts(this.current)) series.record(scenario, name)(value, this.current.disturbed);
      },
      flow: (name, work) => timeFlow(this, this.current, name, work),
      sleep: (time) => this.sleep(time),
      data: user.rows,
      env: inputs.env,
      user: user.id,
      iteration: Math.max(0, user.iteration),
      setup,
      signal: barrier.signal,
    };
  }

  /** For how long pauses and waits for tokens have held it up, ever. */
  get heldMs(): number {
    return this.stopwatch.heldMs;
  }

  enter(hook: HookName | undefined): Invocation {
    this.resumed = undefined;
    this.current = new Invocation(hook, this.user.shared.clock.now());
    this.context.signal = this.current.cleansUp ? NEVER : this.user.shared.barrier.signal;
    return this.current;
  }

  count(owner: Invocation, step: StepTally | string | undefined, attempt: RequestSample): void {
    if (!this.counts(owner)) return;
    const { recorder } = this.user.shared;
    const { hook } = owner;
    const tally =
      typeof step === 'object' ? step : recorder.step(this.scenario, step ?? hook ?? this.scenario);
    recorder.count(this.user, tally, attempt, hook);
    this.user.noteResponse(attempt);
    if (attempt.failure) owner.errors++;
    // What a script does with a latency cannot be known, so only a long stall is held against its checks and values.
    owner.disturbed ||=
      attempt.disturbed === true || recorder.faults.distorted(attempt.latencyMs, LONG_STALL_MS);
  }

  /** Counts a failure of the script's own, unless a call of `owner` has been counted as failed. */
  countFailure(owner: Invocation, failure: Failure): void {
    if (owner.errors === 0) this.count(owner, undefined, unsent(failure, owner.disturbed));
  }

  failureOf(error: unknown): Failure {
    if (this.context.signal.aborted) return INTERRUPTED;
    const thrown = toBodyFailure(error);
    const otherwise = isOutOfResources(thrown) ? 'generator' : 'script';
    return {
      kind: thrown instanceof FailureError ? thrown.kind : otherwise,
      message: this.script.explain(thrown),
    };
  }

  /** Counts each `measure` call that is under way as interrupted. */
  interrupt(): void {
    this.stopwatch.endAll(new FailureError(INTERRUPTED.kind, INTERRUPTED.message));
  }

  /** Closes what the script has opened for one iteration; or with `all`, everything that it has opened. */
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
        // Left unhandled, it would end the process of a program that uses the library.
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

  /** Only `owner` waits for what the script begins next, so that a hook's background loop holds up no iteration. */
  private resume(owner: Invocation): void {
    if (owner === this.current) return;
    this.resumed = owner;
    process.nextTick(() => (this.resumed = undefined));
  }

  private async sleep(time: unknown): Promise<void> {
    const ms = millisecondsOf(time, "sleep's time");
    const owner = this.resumed ?? this.current;
    // What follows a sleep is late by the script's own choice.
    owner.takeDueAt();
    await (this.current.cleansUp && !this.closed ? sleep(this.user.shared.clock, ms) : this.user.sleep(ms));
    if (this.closed) return new Promise(() => undefined);
    if (!(await passBarrier(this, this.current))) throw new Stopped();
    this.resume(owner);
  }
}
