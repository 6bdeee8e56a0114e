import { setTimeout as delay } from 'node:timers/promises';
import { MAX_TIMER_MS } from '../../api/grammar/duration.js';
import { FailureError, failureOf, INTERRUPTED, type Failure } from '../recording/failure.js';
import type { Call } from '../http/follow-redirects.js';
import type { Request } from '../http/message.js';
import type { Attempt } from '../recording/attempt.js';
import type { User } from '../users/user.js';
import type { Caller } from './caller.js';
import { checkFlow, checkRecord, passedOf } from './custom.js';
import { callGrpc } from './grpc.js';
import { httpOver } from './http.js';
import { Invocation, OpenCalls } from './invocation.js';
import type { LoadedScript } from './load.js';
import { Stopwatch, type Measured } from './measure.js';
import { checkKeys, demand, millisecondsOf, timeoutOf } from './options.js';
import { sendRequest } from './request.js';
import { isAccountedFor, markCounted, Stopped } from './thrown.js';
import type { Context, HookName, SetupValues } from './types.js';
import { ScriptSockets } from './websocket.js';

const NEVER = new AbortController().signal;

/** One user's part in one script: the context that the script is handed, and the counting behind it. */
export class ScriptUser implements Caller {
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
  private readonly stopwatch = new Stopwatch();

  constructor(
    readonly user: User,
    private readonly scenario: string,
    private readonly explain: LoadedScript['explain'],
    setup: SetupValues,
  ) {
    const { inputs, barrier, series } = user.shared;
    this.context = {
      http: httpOver((...args) => this.begin((owner) => sendRequest(this, owner, args))),
      grpc: (...args) => this.begin((owner) => callGrpc(this, owner, args)),
      websocket: (url, options) =>
        this.begin((owner) => (this.sockets ??= new ScriptSockets(this)).connect(owner, url, options)),
      measure: (name, work, options) => this.begin((owner) => this.measure(owner, name, work, options)),
      check: (...args) => {
        const passed = passedOf(args);
        if (this.counts(this.current)) series.check(scenario, args[0])(passed);
        return passed;
      },
      record: (name, value) => {
        checkRecord(name, value);
        if (this.counts(this.current)) series.record(scenario, name)(value);
      },
      flow: (name, work) => this.flow(this.current, name, work),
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
    if (attempt.failure) owner.errors++;
  }

  /** Counts a failure of the script's own, unless a call of `owner` has been counted as failed. */
  countFailure(owner: Invocation, failure: Failure): void {
    if (owner.errors === 0)
      this.count(owner, undefined, { latencyMs: undefined, bytes: 0, failure, sentNothing: true });
  }

  failureOf(thrown: unknown): Failure {
    if (this.context.signal.aborted) return INTERRUPTED;
    return { kind: thrown instanceof FailureError ? thrown.kind : 'script', message: this.explain(thrown) };
  }

  /** Counts each `measure` call that is under way as interrupted. */
  interrupt(): void {
    this.stopwatch.endAll(new FailureError(INTERRUPTED.kind, INTERRUPTED.message));
  }

  private counts(owner: Invocation): boolean {
    return !this.abandoned || owner.cleansUp;
  }

  begin<T>(run: (owner: Invocation) => Promise<T>): Promise<T> {
    if (this.closed) return new Promise(() => undefined);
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

  private async measure<T>(
    owner: Invocation,
    name: string,
    work: () => T | Promise<T>,
    options: unknown = {},
  ): Promise<T> {
    demand(typeof name === 'string' && typeof work === 'function', "write measure('name', () => …)");
    checkKeys(options, ['timeout'], 'measure');
    const timeoutMs = timeoutOf(options.timeout, this.user.shared.timeoutMs);
    if (!this.user.shared.barrier.open) await this.passBarrier(owner);
    owner.attempts++;
    const lateMs = Math.max(0, performance.now() - owner.takeDueAt());
    const measured = await new Promise<Measured<T>>((resolve) => {
      this.stopwatch.run(work, timeoutMs, (ended) => {
        const failed = 'thrown' in ended && !(ended.thrown instanceof Stopped);
        const failure = failed ? this.failureOf(ended.thrown) : undefined;
        const latencyMs = ended.latencyMs === undefined ? undefined : ended.latencyMs + lateMs;
        this.count(owner, name, { latencyMs, bytes: 0, failure });
        resolve(ended);
      });
    });
    if ('value' in measured) return measured.value;
    throw markCounted(measured.thrown);
  }

  /** It has failed if it throws, or if a call of its iteration fails while it runs. A stop leaves it uncounted. */
  private async flow<T>(owner: Invocation, name: string, work: () => T | Promise<T>): Promise<T> {
    checkFlow(name, work);
    const { stopwatch } = this;
    const [startedAt, errors] = [Math.min(owner.dueAt, performance.now()) - stopwatch.heldMs, owner.errors];
    const end = (threw: boolean): void => {
      if (owner.hook !== undefined || this.abandoned) return;
      const count = this.user.shared.series.flow(this.scenario, name);
      count(performance.now() - stopwatch.heldMs - startedAt, threw || owner.errors > errors);
    };
    try {
      const value = await work();
      end(false);
      return value;
    } catch (thrown) {
      if (!(thrown instanceof Stopped)) end(true);
      else if (this.context.signal.aborted && owner.hook === undefined && owner.errors === errors)
        this.user.shared.series.countCutOff(this.scenario);
      throw thrown;
    }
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
