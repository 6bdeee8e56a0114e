import { parseDuration } from '../../api/grammar/duration.js';
import { INTERRUPTED, type Failure } from '../recording/failure.js';
import type { WorkerContext } from '../compile/context.js';
import type { Scenario } from '../compile/scenario.js';
import { stringOf } from '../steps/template.js';
import { User } from '../users/user.js';
import { ScriptUser, Stopped } from './context.js';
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
  private readonly scriptUsers = new Map<User, ScriptUser>();

  constructor(
    readonly name: string,
    private readonly loaded: LoadedScript,
    private readonly shared: WorkerContext,
  ) {}

  has(hook: HookName): boolean {
    return this.loaded.script[hook] !== undefined;
  }

  /** Runs a hook of the run or of the worker. Throws a HookError if the hook throws. */
  async runShared(hook: HookName): Promise<void> {
    if (!this.has(hook)) return;
    const scriptUser = new ScriptUser(new User(0, this.shared), this.name, this.loaded.explain, this.setup);
    try {
      await this.invoke(scriptUser, hook);
    } catch (thrown) {
      if (!(thrown instanceof Stopped))
        throw new HookError(`${hook} of "${this.name}" threw: ${this.loaded.explain(thrown)}`);
    } finally {
      scriptUser.user.session.close();
    }
  }

  async iterate(user: User, dueAt: number): Promise<boolean> {
    // Hooks are untimed, so only the lateness so far is carried past them.
    const lateMs = performance.now() - dueAt;
    const scriptUser = this.scriptUsers.get(user) ?? (await this.admit(user));
    if (!scriptUser) return false;
    scriptUser.context.iteration = user.iteration;
    if (!this.has('beforeEach') || (await this.tryHook(scriptUser, 'beforeEach')))
      await this.runIteration(scriptUser, lateMs);
    else if (!this.shared.barrier.stopped) this.shared.recorder.tally.failed++;
    if (this.has('afterEach')) await this.tryHook(scriptUser, 'afterEach');
    return false;
  }

  /** Counts an iteration that outlasted `gracefulStop`, unless a request of its own was counted for that. */
  abandon(user: User): void {
    const scriptUser = this.scriptUsers.get(user);
    if (!scriptUser || scriptUser.abandoned) return;
    if (scriptUser.errors === 0)
      scriptUser.count(undefined, { latencyMs: undefined, bytes: 0, failure: INTERRUPTED });
    scriptUser.abandoned = true;
    this.shared.recorder.tally.failed++;
  }

  /** Runs `teardownUser`, if `user` ever took part. */
  async retire(user: User): Promise<void> {
    const scriptUser = this.scriptUsers.get(user);
    this.scriptUsers.delete(user);
    if (scriptUser) await this.tryHook(scriptUser, 'teardownUser');
  }

  /** A user whose setup threw is torn down, and set up afresh for its next iteration. */
  private async admit(user: User): Promise<ScriptUser | undefined> {
    const scriptUser = new ScriptUser(user, this.name, this.loaded.explain, { ...this.setup });
    this.scriptUsers.set(user, scriptUser);
    if (await this.tryHook(scriptUser, 'setupUser')) return scriptUser;
    if (!this.shared.barrier.stopped) this.shared.recorder.tally.failed++;
    await this.retire(user);
    return undefined;
  }

  private async runIteration(scriptUser: ScriptUser, lateMs: number): Promise<void> {
    scriptUser.enter(undefined);
    scriptUser.attempts = scriptUser.errors = 0;
    const startedAt = (scriptUser.dueAt = performance.now() - Math.max(0, lateMs));
    if (lateMs <= 0) scriptUser.dueAt = Infinity;
    let outcome: Timed = {};
    let failure: Failure | undefined;
    try {
      outcome = outcomeOf(await this.loaded.script.default(scriptUser.context));
      if (!outcome.passed)
        failure = { kind: 'script', message: stringOf(outcome.result) || 'the iteration did not pass' };
    } catch (thrown) {
      if (thrown instanceof Stopped) return;
      failure = scriptUser.failureOf(thrown);
    }
    if (scriptUser.abandoned) return;
    const durationMs = outcome.duration ?? performance.now() - startedAt;
    if (scriptUser.attempts === 0) scriptUser.count(undefined, { latencyMs: durationMs, bytes: 0, failure });
    else if (failure && scriptUser.errors === 0)
      scriptUser.count(undefined, { latencyMs: undefined, bytes: 0, failure });
    this.shared.recorder.endIteration(durationMs, scriptUser.errors > 0);
  }

  /** Runs a hook of a user or of an iteration. What it throws is counted as an error. */
  private async tryHook(scriptUser: ScriptUser, hook: HookName): Promise<boolean> {
    scriptUser.errors = 0;
    try {
      await this.invoke(scriptUser, hook);
      return true;
    } catch (thrown) {
      if (thrown instanceof Stopped || scriptUser.errors > 0) return false;
      const { kind, message } = scriptUser.failureOf(thrown);
      scriptUser.count(undefined, {
        latencyMs: undefined,
        bytes: 0,
        failure: { kind, message: `${hook} threw: ${message}` },
      });
      return false;
    }
  }

  private async invoke(scriptUser: ScriptUser, hook: HookName): Promise<void> {
    const fills = FILLS[hook];
    const { context } = scriptUser;
    scriptUser.enter(hook);
    scriptUser.dueAt = Infinity;
    if (fills) context.setup[fills] = undefined;
    const value = await this.loaded.script[hook]?.(context);
    if (fills) context.setup[fills] = value;
  }
}
