import { setImmediate as nextTurn, setTimeout as delay } from 'node:timers/promises';
import { MAX_TIMER_MS, type Range } from '../../api/grammar/duration.js';
import { LIMITS } from '../../api/limits.js';
import type { Reply, Step, Timing, UserHook } from '../../engine/requests/step.js';
import { drawFrom, type User } from '../../engine/users/user.js';
import { failureOf, type Failure } from '../../net/failure.js';
import type { Step as StepTally } from '../../stats/tally.js';
import type { AnswerRules, CaptureScope } from '../responses/rules.js';
import type { Observations } from './observations.js';

/** A step of any kind that sends something, with the fields that all kinds have. */
export interface CompiledStep {
  step: Step;
  tally: StepTally;
  rules: Pick<AnswerRules, 'apply'>;
  hasCaptures?: boolean;
  observations: Pick<Observations, 'observe' | 'checksPassed'> | undefined;
  thinkTime: Range | undefined;
}

/** A step's name, for one that has a line in the results only if it fails. */
export type StepName = Pick<StepTally, 'scenario' | 'name'>;

/** Decides which other actions run, and how often: a condition, a loop, a poll, or a call of a flow. */
export interface Control {
  readonly of: StepName;
  /** Resolves as `Walk.run` does. */
  run(walk: Walk): Promise<boolean> | boolean;
}

export type Action = CompiledStep | Control;

/** Is told how long a list of steps took, with think times and without pauses. It is not called if a stop cuts the list short. */
export type OnEnd = (durationMs: number, failed: boolean) => void;

/** After so many controls with no request between them, timers, sockets and other users get their turn. */
const CONTROLS_PER_TURN = 16;

/** In place of a message whose wait for a token outlasted the load. */
const STOPPED = Symbol('stopped');

const SENDS_NOTHING: Failure = {
  kind: 'expression',
  message: `${LIMITS.stepsWithoutRequest} steps in a row sent nothing: put the condition on the loop, or shorten it`,
};

/** One user's way through an iteration, a `setup` or a `teardown`, or through one branch of a parallel flow. */
export class Walk implements Timing {
  /** Whether it has sent anything. */
  sent = false;
  /** Whether a step has failed, as opposed to a stop having ended it. */
  failed = false;
  /** Whoever starts an iteration has looked at the barrier, so its first action does not. */
  private begun: boolean;
  /** By `performance.now()`, as the replies give it. Undefined until something has taken time. */
  private startedAt: number | undefined;
  private endedAt = 0;
  private pausedMs = 0;
  /** Controls run since the last request. */
  private idle = 0;
  private yieldAt = CONTROLS_PER_TURN;

  /** The first request is timed from `dueAt` if that has passed. What a `hook` sends is counted, and not timed. */
  constructor(
    readonly user: User,
    private dueAt: number,
    private readonly hook?: UserHook,
    readonly scope: CaptureScope = user,
  ) {
    this.begun = hook !== undefined;
  }

  /** Up to the end of the last request or wait, without pauses and waits for tokens. */
  get elapsedMs(): number {
    return this.startedAt === undefined ? 0 : this.endedAt - this.startedAt - this.pausedMs;
  }

  /** Whether `gracefulStop` has run out. A `teardown` goes on after that. */
  get interrupted(): boolean {
    return this.hook !== 'teardown' && this.user.shared.barrier.signal.aborted;
  }

  /** Runs and counts `actions` in order, up to the first that fails. Never rejects. Resolves to whether all passed. */
  async run(actions: readonly Action[], onEnd?: OnEnd): Promise<boolean> {
    const { user, scope } = this;
    const fromMs = this.elapsedMs;
    let passed = true;
    // By index: an iterator that lives across `await` is allocated, and so is each of its results.
    for (let i = 0, action = actions[0]; action; action = actions[++i]) {
      if ('run' in action && ++this.idle >= this.yieldAt) await this.takeTurn();
      if (!user.shared.barrier.open && this.begun && !(await this.passBarrier())) return false;
      this.begun = true;
      if ('run' in action) {
        passed = await this.runControl(action);
        if (passed) continue;
        break;
      }
      const { step, thinkTime } = action;
      let message: unknown;
      try {
        message = this.authorize(step, step.prepare(scope));
        if (message instanceof Promise) message = await message;
        if (message === STOPPED) return false;
      } catch (error) {
        passed = this.fail(action.tally, failureOf(error, 'request'));
        break;
      }
      let reply = await step.send(message, user, this.nextDueAt);
      this.startedAt ??= reply.timedFrom;
      const last = step.follow?.(message, reply, user, this);
      if (last) reply = await last;
      passed = this.judge(action, reply);
      if (!passed) break;
      if (thinkTime) await this.wait(drawFrom(thinkTime));
    }
    if (passed || this.failed) onEnd?.(this.elapsedMs - fromMs, !passed);
    return passed;
  }

  /** Counts a failure in which nothing was sent. */
  fail({ scenario, name }: StepName, failure: Failure): false {
    const { recorder } = this.user.shared;
    const attempt = { bytes: 0, latencyMs: undefined, failure, sentNothing: true };
    recorder.count(this.scope, recorder.step(scenario, name), attempt, this.hook);
    this.failed = true;
    return false;
  }

  /** A stop ends the wait, except in a `teardown`. */
  async wait(ms: number): Promise<void> {
    this.startedAt ??= Math.min(this.dueAt, performance.now());
    await (this.hook === 'teardown' ? delay(Math.min(MAX_TIMER_MS, ms)) : this.user.sleep(ms));
    this.endedAt = performance.now();
  }

  async exclude<T>(wait: Promise<T>): Promise<T> {
    const heldAt = performance.now();
    try {
      return await wait;
    } finally {
      const now = performance.now();
      this.dueAt += now - heldAt;
      if (this.startedAt !== undefined) {
        this.endedAt = now;
        this.pausedMs += now - heldAt;
      }
    }
  }

  /** A walk that goes on from this point beside others, until `join`. */
  branch(scope: CaptureScope): Walk {
    const { begun, startedAt, endedAt, pausedMs, idle, yieldAt } = this;
    const state = { begun, startedAt, endedAt, pausedMs, idle, yieldAt };
    return Object.assign(new Walk(this.user, this.dueAt, this.hook, scope), state);
  }

  /** Goes on from the end of the slowest of `branches`. */
  join(branches: readonly Walk[]): void {
    const timed = branches.filter(({ startedAt }) => startedAt !== undefined);
    if (timed.length > 0) {
      this.startedAt = Math.min(...timed.map(({ startedAt = Infinity }) => startedAt));
      this.endedAt = Math.max(...timed.map(({ endedAt }) => endedAt));
      this.pausedMs = this.endedAt - this.startedAt - Math.max(...timed.map(({ elapsedMs }) => elapsedMs));
    }
    this.failed = branches.some(({ failed }) => failed);
    if (branches.some(({ sent }) => sent)) this.noteRequest();
    else this.idle = branches.reduce((sum, { idle }) => sum + idle - this.idle, this.idle);
  }

  /** Only the first request can be late. */
  private get nextDueAt(): number {
    return this.startedAt === undefined ? this.dueAt : Infinity;
  }

  private runControl(control: Control): Promise<boolean> | boolean {
    return this.idle > LIMITS.stepsWithoutRequest ? this.fail(control.of, SENDS_NOTHING) : control.run(this);
  }

  /** `message` with its token; or a promise of that, or of STOPPED. A token may expire in a pause, and is taken after it. */
  private authorize(step: Step, message: unknown): unknown {
    const { auth, barrier } = this.user.shared;
    if (!auth) return message;
    const authorized = step.authorize?.(message, this.user) ?? message;
    if (!(authorized instanceof Promise)) return authorized;
    return this.exclude<unknown>(authorized).then(async (ready) => {
      if (barrier.open) return ready;
      if (!(await this.passBarrier())) return STOPPED;
      return barrier.stopped ? ready : this.authorize(step, message);
    });
  }

  private judge({ step, rules, hasCaptures, tally, observations }: CompiledStep, reply: Reply): boolean {
    this.endedAt = reply.endedAt;
    this.noteRequest();
    this.user.noteResponse(reply);
    if (reply.stopped) {
      // More messages might have met the expectations, so a shortfall is neither an error nor a pass.
      reply.unjudged = rules.apply(reply, this.scope) !== undefined || observations?.checksPassed === false;
      this.user.shared.recorder.count(this.scope, tally, reply, this.hook);
      return false;
    }
    reply.failure ??= step.statusFailure(reply) ?? rules.apply(reply, this.scope);
    if (hasCaptures) this.user.shared.recorder.secrets.searchVars(this.scope);
    this.user.shared.recorder.count(this.scope, tally, reply, this.hook);
    observations?.observe(reply, this.scope);
    this.failed = reply.failure !== undefined;
    return !this.failed;
  }

  private noteRequest(): void {
    this.sent = true;
    this.idle = 0;
    this.yieldAt = CONTROLS_PER_TURN;
  }

  private takeTurn(): Promise<void> {
    this.yieldAt = this.idle + CONTROLS_PER_TURN;
    return nextTurn();
  }

  /** Waits out a pause. Resolves to false after a stop, which only a `teardown` goes on from. */
  private async passBarrier(): Promise<boolean> {
    const open = await this.exclude(this.user.shared.barrier.passed());
    this.dueAt = Infinity;
    return open || this.hook === 'teardown';
  }
}

/** Runs `actions` as a walk of their own. */
export function walk(actions: readonly Action[], user: User, dueAt: number, onEnd?: OnEnd): Promise<boolean> {
  return new Walk(user, dueAt).run(actions, onEnd);
}
