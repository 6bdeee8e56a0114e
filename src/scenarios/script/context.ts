import { setTimeout as delay } from 'node:timers/promises';
import { MAX_TIMER_MS } from '../../api/grammar/duration.js';
import type { Attempt } from '../../engine/recording/attempt.js';
import { LONG_STALL_MS } from '../../engine/recording/worker-faults.js';
import { toBodyFailure } from '../../engine/requests/body-failure.js';
import type { User } from '../../engine/users/user.js';
import { FailureError, failureOf, INTERRUPTED, isOutOfResources, type Failure } from '../../net/failure.js';
import { callGrpc } from '../../protocols/grpc/script.js';
import type { Request } from '../../protocols/http/message/message.js';
import { httpOver } from '../../protocols/http/script/request.js';
import { sendRequest } from '../../protocols/http/script/send.js';
import type { Call } from '../../protocols/http/session/follow-redirects.js';
import { ScriptSockets } from '../../protocols/websocket/script.js';
import { checkRecord, passedOf } from './custom.js';
import { noteEnclosedCall } from './enclosure.js';
import { Invocation, OpenCalls } from './invocation.js';
import type { LoadedScript } from './load.js';
import { Stopwatch } from './measure.js';
import { millisecondsOf, timeoutOf } from './options.js';
import { isAccountedFor, markCounted, Stopped } from './thrown.js';
import { timeCall, timeFlow, type Timekeeper } from './timing.js';
import type { Context, HookName, SetupValues } from './types.js';

const NEVER = new AbortController().signal;

/** One user's part in one script: the context that the script is handed, and the counting behind it. */
export class ScriptUser implements Timekeeper {
  readonly context: Context;
  readonly calls = new OpenCalls();
  /** Present once the script has asked for one. */
  sockets: ScriptSockets | undefined;
  /** The iteration or hook that is running, or that ran last. */
  current = new Invocation(undefined);
  /** Set when the run has given up waiting for it: whatever it does later is not counted. */
  abandoned = false;
  /** Set when it has been torn down. A call that a timer of the script's makes later never begins. */
  closed = false;
  /** While the script goes on from a wait that an earlier invocation left behind: that invocation. */
  private resumed: Invocation | undefined;
  readonly stopwatch = new Stopwatch();

  constructor(
    readonly user: User,
    readonly scenario: string,
    private readonly explain: LoadedScript['explain'],
    setup: SetupValues,
  ) {
    const { inputs, barrier, series } = user.shared;
    this.context = {
      http: httpOver((...args) => this.begin((owner) => sendRequest(this, owner, args))),
      grpc: (...args) => this.begin((owner) => callGrpc(this, owner, args)),
      websocket: (url, options) =>
        this.begin((owner) => (this.sockets ??= new ScriptSockets(this)).connect(owner, url, options)),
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
    this.current = new Invocation(hook);
    this.context.signal = this.current.cleansUp ? NEVER : this.user.shared.barrier.signal;
    return this.current;
  }

  count(owner: Invocation, name: string | undefined, attempt: Attempt): void {
    if (!this.counts(owner)) return;
    const { recorder } = this.user.shared;
    const { hook } = owner;
    recorder.count(this.user, recorder.step(this.scenario, name ?? hook ?? this.scenario), attempt, hook);
    this.user.noteResponse(attempt);
    if (attempt.failure) owner.errors++;
    // What a script does with a latency cannot be known, so only a long stall is held against its checks and values.
    owner.disturbed ||=
      attempt.disturbed === true || recorder.faults.distorted(attempt.latencyMs, LONG_STALL_MS);
  }

  /** Counts a failure of the script's own, unless a call of `owner` has been counted as failed. */
  countFailure(owner: Invocation, failure: Failure): void {
    const { disturbed, errors } = owner;
    if (errors === 0)
      this.count(owner, undefined, { latencyMs: undefined, bytes: 0, failure, sentNothing: true, disturbed });
  }

  failureOf(error: unknown): Failure {
    if (this.context.signal.aborted) return INTERRUPTED;
    const thrown = toBodyFailure(error);
    const otherwise = isOutOfResources(thrown) ? 'generator' : 'script';
    return { kind: thrown instanceof FailureError ? thrown.kind : otherwise, message: this.explain(thrown) };
  }

  /** Counts each `measure` call that is under way as interrupted. */
  interrupt(): void {
    this.stopwatch.endAll(new FailureError(INTERRUPTED.kind, INTERRUPTED.message));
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

  async passBarrier(owner: Invocation): Promise<void> {
    const { barrier } = this.user.shared;
    if (barrier.open || owner.cleansUp) return;
    // A pause is in no latency.
    owner.takeDueAt();
    if (!(await this.stopwatch.exclude(barrier.passed()))) throw new Stopped('the run has stopped');
  }

  callOf({ hook }: Invocation, name: string | undefined, timeout: unknown, statuses?: number[]): Call {
    const { shared } = this.user;
    const timeoutMs = timeoutOf(timeout, shared.timeoutMs);
    const step = shared.recorder.step(this.scenario, name ?? hook ?? this.scenario);
    return { step, hook, statuses, timing: this.stopwatch, timeoutMs, keepBody: true };
  }

  async authorize(owner: Invocation, name: string | undefined, request: Request): Promise<Request> {
    const { auth, barrier } = this.user.shared;
    const authorized = auth?.authorize(request, this.user) ?? request;
    if (!(authorized instanceof Promise)) return authorized;
    const lateMs = performance.now() - owner.takeDueAt();
    const ready = await this.stopwatch.exclude(authorized).catch((error: unknown) => {
      const failure = failureOf(error, 'auth');
      owner.attempts++;
      this.count(owner, name, { latencyMs: undefined, bytes: 0, failure, sentNothing: true });
      // A copy, since all who waited were given the same error.
      throw markCounted(new FailureError(failure.kind, failure.message));
    });
    owner.dueAt = performance.now() - lateMs;
    if (barrier.open || owner.cleansUp) return ready;
    await this.passBarrier(owner);
    return this.authorize(owner, name, request);
  }

  private async sleep(time: unknown): Promise<void> {
    const ms = millisecondsOf(time, "sleep's time");
    const owner = this.resumed ?? this.current;
    // What follows a sleep is late by the script's own choice.
    owner.takeDueAt();
    await (this.current.cleansUp && !this.closed ? delay(Math.min(MAX_TIMER_MS, ms)) : this.user.sleep(ms));
    if (this.closed) return new Promise(() => undefined);
    await this.passBarrier(this.current);
    this.resume(owner);
  }
}
