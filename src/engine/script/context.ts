import { setTimeout as delay } from 'node:timers/promises';
import { parseDuration } from '../../api/grammar/duration.js';
import { FailureError, INTERRUPTED, type Failure } from '../recording/failure.js';
import { followRedirects, type Call } from '../http/follow-redirects.js';
import { isRedirect } from '../http/redirect.js';
import type { Attempt } from '../recording/attempt.js';
import { statusFailure } from '../steps/response.js';
import type { User } from '../users/user.js';
import { buildRequest, httpOver, ScriptResponse } from './http.js';
import type { LoadedScript } from './load.js';
import type { Context, HookName, HttpOptions, HttpResponse, SetupValues } from './types.js';

/** Unwinds an iteration after an ordered stop. It is no failure of the test's. */
export class Stopped extends Error {
  override name = 'Stopped';
}

function millisecondsOf(time: number | string): number {
  return typeof time === 'number' ? time : parseDuration(time);
}

const NEVER = new AbortController().signal;

/** One user's part in one script: the context that the script is handed, and the counting behind it. */
export class ScriptUser {
  readonly context: Context;
  /** The hook that is running, if the iteration itself is not. */
  hook: HookName | undefined;
  /** Since the iteration began: the requests begun, and those that failed. */
  attempts = 0;
  errors = 0;
  /** When the iteration was due, until its first request has taken that up. */
  dueAt = Infinity;
  /** Set when the run has given up waiting for it: whatever it does later is not counted. */
  abandoned = false;

  constructor(
    readonly user: User,
    private readonly scenario: string,
    private readonly explain: LoadedScript['explain'],
    setup: SetupValues,
  ) {
    const { inputs, barrier } = user.shared;
    this.context = {
      http: httpOver((method, url, options = {}) => this.request(method, url, options)),
      measure: (name, work) => this.measure(name, work),
      sleep: (time) => this.sleep(millisecondsOf(time)),
      data: user.rows,
      env: inputs.env,
      user: user.id,
      iteration: 0,
      setup,
      signal: barrier.signal,
    };
  }

  enter(hook: HookName | undefined): void {
    this.hook = hook;
    this.context.signal = this.cleansUp ? NEVER : this.user.shared.barrier.signal;
  }

  /** `hook` is the one that it began in: a call that the script does not await may end in another. */
  count(name: string | undefined, attempt: Attempt, { hook }: Pick<ScriptUser, 'hook'> = this): void {
    if (this.abandoned && !this.cleansUp) return;
    const { recorder } = this.user.shared;
    recorder.count(this.user, recorder.step(this.scenario, name ?? hook ?? this.scenario), attempt, hook);
    if (attempt.failure) this.errors++;
  }

  failureOf(thrown: unknown): Failure {
    if (this.context.signal.aborted) return INTERRUPTED;
    return { kind: thrown instanceof FailureError ? thrown.kind : 'script', message: this.explain(thrown) };
  }

  /** Cleaning up goes on after a stop, and during a pause. */
  private get cleansUp(): boolean {
    return this.hook === 'afterEach' || this.hook?.startsWith('teardown') === true;
  }

  private async passBarrier(): Promise<void> {
    if (!this.cleansUp && !(await this.user.shared.barrier.passed()))
      throw new Stopped('the run has stopped');
  }

  private takeDueAt(): number {
    const { dueAt } = this;
    this.dueAt = Infinity;
    return dueAt;
  }

  private async request(method: string, url: string, options: HttpOptions): Promise<HttpResponse> {
    const { user, hook } = this;
    const { barrier, recorder, timeoutMs } = user.shared;
    if (!barrier.open) await this.passBarrier();
    const request = buildRequest(method, url, options, user);
    const call: Call = {
      step: recorder.step(this.scenario, options.name ?? hook ?? this.scenario),
      hook,
      statuses: options.expect?.status,
      timeoutMs: millisecondsOf(options.timeout ?? timeoutMs),
      keepBody: true,
    };
    this.attempts++;
    let exchange = await user.session.send(request, call, this.takeDueAt());
    if (isRedirect(exchange)) exchange = await followRedirects(request, exchange, call, user);
    const broken = exchange.failure;
    exchange.failure ??= statusFailure(exchange.status, call.statuses);
    this.count(options.name, exchange, { hook });
    if (broken) throw new FailureError(broken.kind, broken.message);
    return new ScriptResponse(exchange);
  }

  private async measure<T>(name: string, work: () => T | Promise<T>): Promise<T> {
    if (typeof name !== 'string' || typeof work !== 'function')
      throw new TypeError("write measure('name', () => …)");
    const { hook } = this;
    if (!this.user.shared.barrier.open) await this.passBarrier();
    this.attempts++;
    const startedAt = Math.min(performance.now(), this.takeDueAt());
    let failure: Failure | undefined;
    try {
      return await work();
    } catch (thrown) {
      if (!(thrown instanceof Stopped)) failure = this.failureOf(thrown);
      throw thrown;
    } finally {
      this.count(name, { latencyMs: performance.now() - startedAt, bytes: 0, failure }, { hook });
    }
  }

  private async sleep(ms: number): Promise<void> {
    // What follows a sleep is late by the script's own choice.
    this.takeDueAt();
    await (this.cleansUp ? delay(ms) : this.user.sleep(ms));
    await this.passBarrier();
  }
}
