import { CleanupPlan } from '../../api/spec/cleanup.js';
import { listScenarioSteps } from '../../api/spec/flows.js';
import type { ScenarioSpec } from '../../api/spec/scenario.js';
import type { Spec } from '../../api/spec/spec.js';
import { IterationCounts } from '../../engine/recording/iterations.js';
import type { Scenario } from '../../engine/users/scenario.js';
import type { User } from '../../engine/users/user.js';
import { ActionCompiler, type StepCompileContext } from './compile.js';
import { UserState } from './user-state.js';
import { walk, Walk, type Action } from './walker.js';

function releaseConnection(user: User): void {
  user.connection?.release();
  user.connection = undefined;
}

/** A scenario written as a list of steps. */
export class StepsScenario implements Scenario {
  readonly iterations: IterationCounts;
  readonly cleansUp: boolean;
  private readonly setup: Action[];
  private readonly steps: Action[];
  private readonly teardown: Action[];
  /** The `always` steps of `teardown`. They also run after a `setup` that did not finish. */
  private readonly undoSetup: Action[];
  private readonly fresh: boolean;
  /** Whether an iteration is only a sequence of requests. */
  private readonly plain: boolean;
  /** The users that have been set up and have not left. */
  private readonly users = new Map<User, UserState>();

  constructor(scenario: ScenarioSpec, spec: Spec, shared: StepCompileContext) {
    const { name, setup = [], steps = [], teardown = [], session } = scenario;
    const context = { ...shared, cleanup: CleanupPlan.create(spec, listScenarioSteps(spec, scenario)) };
    this.cleansUp = context.cleanup !== undefined;
    this.setup = new ActionCompiler(spec, name, context, 'setup').compile(setup);
    this.steps = new ActionCompiler(spec, name, context).compile(steps);
    const leaving = new ActionCompiler(spec, name, context, 'teardown');
    this.teardown = leaving.compile(teardown);
    this.undoSetup = leaving.compile(teardown.filter((step) => context.cleanup?.isAlways(step)));
    this.iterations = new IterationCounts(name, context.shared.recorder);
    this.fresh = session === 'fresh';
    this.plain =
      !this.fresh &&
      spec.setupRun === undefined &&
      setup.length + teardown.length === 0 &&
      this.steps.every((step) => 'operation' in step && !step.operation.holdsConnection);
  }

  iterate(user: User, dueAt: number): Promise<boolean> {
    user.vars = undefined;
    if (!this.plain) return this.runJourney(user, dueAt);
    this.iterations.begin(user);
    return walk(this.steps, user, dueAt, this.iterations.end);
  }

  async retire(user: User): Promise<void> {
    const state = this.users.get(user);
    if (!state) return;
    this.users.delete(user);
    state.lendTo(user);
    Object.assign(user.rows, state.rows);
    await new Walk(user, Infinity, 'teardown').run(this.teardown);
    releaseConnection(user);
  }

  private async runJourney(user: User, dueAt: number): Promise<boolean> {
    let state = this.users.get(user);
    let timedFrom = dueAt;
    if (state ? state.connection?.spent : this.setup.length > 0) {
      // Setup is not timed, so only the delay up to this point is added to the iteration.
      const lateMs = user.shared.clock.now() - dueAt;
      state = await this.setUp(user);
      if (!state || !(await user.shared.barrier.passed())) return false;
      timedFrom = user.shared.clock.now() - lateMs;
    }
    this.iterations.begin(user);
    if (!state) user.resetVariables();
    state ??= this.admit(user);
    state.lendTo(user);
    const iteration = new Walk(user, timedFrom);
    const { steps, iterations } = this;
    const passed = await (this.fresh
      ? user.runAsNewVisitor(() => iteration.run(steps, iterations.end))
      : iteration.run(steps, iterations.end));
    if (user.connection?.countLoss() && passed && iteration.failures === 0)
      iterations.fail(iteration.startedAt);
    state.takeBackFrom(user);
    return passed && iteration.sent > 0;
  }

  /**
   * Runs `setup`. If it fails, or the connection that it opened is lost, it runs again at the user's next iteration.
   */
  private async setUp(user: User): Promise<UserState | undefined> {
    if (this.users.has(user)) {
      const rows = { ...user.rows };
      await this.retire(user);
      Object.assign(user.rows, rows);
    }
    user.resetVariables();
    const setup = new Walk(user, Infinity, 'setup');
    if (await setup.run(this.setup)) return this.admit(user);
    if (setup.sent > 0) await new Walk(user, Infinity, 'teardown').run(this.undoSetup);
    releaseConnection(user);
    if (setup.failures > 0) this.iterations.fail(setup.startedAt);
    return undefined;
  }

  private admit(user: User): UserState {
    const state = new UserState(user);
    this.users.set(user, state);
    return state;
  }
}
