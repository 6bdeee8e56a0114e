import { CleanupPlan } from '../api/spec/cleanup.js';
import { listRunFlowSteps } from '../api/spec/flows.js';
import { listRunHookSteps, type RunHook } from '../api/spec/run-flows.js';
import type { Spec } from '../api/spec/spec.js';
import { interruptUsers } from '../engine/users/interruption.js';
import { saveVariables, type SavedVariable } from '../engine/users/run-variables.js';
import { User } from '../engine/users/user.js';
import { HookError } from '../scenarios/script/scenario.js';
import { ActionCompiler, type StepCompileContext } from '../scenarios/steps/compile.js';
import { Walk, type Action, type UserHook } from '../scenarios/steps/walker.js';

const WALK_HOOKS: Record<RunHook, UserHook> = { setupRun: 'setup', teardownRun: 'teardown' };

/** The number of errors that the message of a failed hook quotes. */
const MAX_QUOTED = 3;

/** The flows of `spec.setupRun` and `spec.teardownRun`. Each is run by user 0, with the first row of each data set. */
export class RunFlows {
  private readonly actions: Record<RunHook, Action[]>;
  /** The user of `setupRun`, if this worker has begun to run that flow. */
  private seeder: User | undefined;

  constructor(
    spec: Spec,
    private readonly context: StepCompileContext,
    private readonly rows: User['rows'],
  ) {
    const cleanup = CleanupPlan.create(spec, listRunFlowSteps(spec));
    const compile = (hook: RunHook): Action[] =>
      new ActionCompiler(spec, hook, { ...context, cleanup }, WALK_HOOKS[hook]).compile(
        listRunHookSteps(spec, hook),
      );
    this.actions = { setupRun: compile('setupRun'), teardownRun: compile('teardownRun') };
  }

  get hasTeardown(): boolean {
    return this.actions.teardownRun.length > 0;
  }

  /** Runs `setupRun`. Resolves to false if a stop cut it short, and throws a HookError if a step ended it. */
  async setUp(): Promise<boolean> {
    const { passed, error } = await this.run('setupRun', (this.seeder = this.createUser()));
    if (error && !passed && !this.context.shared.barrier.stopped) throw error;
    return passed;
  }

  /** Ends a `setupRun` that is still running. A request whose outcome `teardownRun` needs may finish first. */
  async interruptSetUp(): Promise<void> {
    const { seeder } = this;
    if (seeder?.busy) await interruptUsers([seeder], this.context.shared, () => seeder.busy);
  }

  /** Returns the variables that `setupRun` has set so far. */
  save(): SavedVariable[] {
    const { recorder } = this.context.shared;
    if (!this.seeder) return [];
    recorder.secrets.searchUser(this.seeder);
    return saveVariables(this.seeder, recorder.redactor);
  }

  /** Runs `teardownRun`. Throws a HookError if any step failed, because data may have been left behind. */
  async tearDown(): Promise<void> {
    const user = this.createUser();
    user.resetVariables();
    const { error } = await this.run('teardownRun', user);
    if (error) throw error;
  }

  private createUser(): User {
    return Object.assign(new User(0, this.context.shared), { iteration: 0, rows: this.rows });
  }

  private async run(hook: RunHook, user: User): Promise<{ passed: boolean; error: HookError | undefined }> {
    const quoted: string[] = [];
    const walk = new Walk(user, Infinity, WALK_HOOKS[hook]);
    walk.onFailure = ({ name }, { kind, message }): void => {
      if (quoted.length < MAX_QUOTED) quoted.push(`"${name}" failed with ${kind}: ${message}`);
    };
    user.busy = true;
    const passed = await walk.run(this.actions[hook]);
    user.busy = false;
    user.disconnect();
    const more = walk.failures > quoted.length ? [`and ${walk.failures - quoted.length} more`] : [];
    const message = `In ${hook}, ${[...quoted, ...more].join('; ')}`;
    return { passed, error: walk.failures > 0 ? new HookError(message) : undefined };
  }
}
