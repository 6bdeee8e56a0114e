import { parseDuration } from '../../api/duration.js';
import { INTERRUPTED, type Failure } from '../failure.js';
import type { Scenario, Stage } from '../scenario.js';
import { stringOf } from '../steps/template.js';
import { User } from '../user.js';
import { Actor, Stopped } from './context.js';
import type { LoadedScript } from './load.js';
import type { HookName, Outcome, SetupValues } from './types.js';

/** A hook of the run or of a worker threw. */
export class HookError extends Error {
  override name = 'HookError';
}

const FILLS: Partial<Record<HookName, keyof SetupValues>> = {
  setupRun: 'run',
  setupWorker: 'worker',
  setupUser: 'user',
  beforeEach: 'each',
};

type Timed = Outcome & { duration?: number };

function outcomeOf(returned: unknown): Timed {
  if (typeof returned !== 'object' || returned === null) return { passed: returned !== false };
  const { passed, duration, result } = returned as Record<string, unknown>;
  const ms = typeof duration === 'string' ? parseDuration(duration) : duration;
  const timed = typeof ms === 'number' && ms >= 0 && ms < Infinity;
  return { passed: passed !== false, duration: timed ? ms : undefined, result };
}

/** A scenario written as a script, with its hooks. */
export class ScriptScenario implements Scenario {
  /** What the hooks of the run and of this worker returned. */
  readonly setup: SetupValues = {};
  private readonly actors = new Map<User, Actor>();

  constructor(
    readonly name: string,
    private readonly loaded: LoadedScript,
    private readonly stage: Stage,
  ) {}

  has(hook: HookName): boolean {
    return this.loaded.script[hook] !== undefined;
  }

  /** Runs a hook of the run or of the worker. Throws a HookError if the hook throws. */
  async runShared(hook: HookName): Promise<void> {
    if (!this.has(hook)) return;
    const actor = new Actor(new User(0, this.stage), this.name, this.loaded.explain, this.setup);
    try {
      await this.invoke(actor, hook);
    } catch (thrown) {
      if (!(thrown instanceof Stopped))
        throw new HookError(`${hook} of "${this.name}" threw: ${this.loaded.explain(thrown)}`);
    } finally {
      actor.user.session.close();
    }
  }

  async iterate(user: User, dueAt: number): Promise<boolean> {
    // Hooks are untimed, so only the lateness so far is carried past them.
    const lateMs = performance.now() - dueAt;
    const actor = this.actors.get(user) ?? (await this.admit(user));
    if (!actor) return false;
    actor.context.iteration = user.iteration;
    if (!this.has('beforeEach') || (await this.tryHook(actor, 'beforeEach')))
      await this.runIteration(actor, lateMs);
    else if (!this.stage.gate.stopped) this.stage.recorder.tally.failed++;
    if (this.has('afterEach')) await this.tryHook(actor, 'afterEach');
    return false;
  }

  /** Counts an iteration that outlasted `gracefulStop`, unless a request of its own was counted for that. */
  abandon(user: User): void {
    const actor = this.actors.get(user);
    if (!actor || actor.abandoned) return;
    if (actor.errors === 0) actor.count(undefined, { latencyMs: undefined, bytes: 0, failure: INTERRUPTED });
    actor.abandoned = true;
    this.stage.recorder.tally.failed++;
  }

  /** Runs `teardownUser`, if `user` ever took part. */
  async dismiss(user: User): Promise<void> {
    const actor = this.actors.get(user);
    this.actors.delete(user);
    if (actor) await this.tryHook(actor, 'teardownUser');
  }

  /** A user whose setup threw is torn down, and set up afresh for its next iteration. */
  private async admit(user: User): Promise<Actor | undefined> {
    const actor = new Actor(user, this.name, this.loaded.explain, { ...this.setup });
    this.actors.set(user, actor);
    if (await this.tryHook(actor, 'setupUser')) return actor;
    if (!this.stage.gate.stopped) this.stage.recorder.tally.failed++;
    await this.dismiss(user);
    return undefined;
  }

  private async runIteration(actor: Actor, lateMs: number): Promise<void> {
    actor.enter(undefined);
    actor.attempts = actor.errors = 0;
    const startedAt = (actor.dueAt = performance.now() - Math.max(0, lateMs));
    if (lateMs <= 0) actor.dueAt = Infinity;
    let outcome: Timed = {};
    let failure: Failure | undefined;
    try {
      outcome = outcomeOf(await this.loaded.script.default(actor.context));
      if (!outcome.passed)
        failure = { kind: 'script', message: stringOf(outcome.result) || 'the iteration did not pass' };
    } catch (thrown) {
      if (thrown instanceof Stopped) return;
      failure = actor.failureOf(thrown);
    }
    if (actor.abandoned) return;
    const durationMs = outcome.duration ?? performance.now() - startedAt;
    if (actor.attempts === 0) actor.count(undefined, { latencyMs: durationMs, bytes: 0, failure });
    else if (failure && actor.errors === 0)
      actor.count(undefined, { latencyMs: undefined, bytes: 0, failure });
    this.stage.recorder.endIteration(durationMs, actor.errors > 0);
  }

  /** Runs a hook of a user or of an iteration. What it throws is counted as an error. */
  private async tryHook(actor: Actor, hook: HookName): Promise<boolean> {
    actor.errors = 0;
    try {
      await this.invoke(actor, hook);
      return true;
    } catch (thrown) {
      if (thrown instanceof Stopped || actor.errors > 0) return false;
      const { kind, message } = actor.failureOf(thrown);
      actor.count(undefined, {
        latencyMs: undefined,
        bytes: 0,
        failure: { kind, message: `${hook} threw: ${message}` },
      });
      return false;
    }
  }

  private async invoke(actor: Actor, hook: HookName): Promise<void> {
    const fills = FILLS[hook];
    const { context } = actor;
    actor.enter(hook);
    actor.dueAt = Infinity;
    if (fills) context.setup[fills] = undefined;
    const value = await this.loaded.script[hook]?.(context);
    if (fills) context.setup[fills] = value;
  }
}
