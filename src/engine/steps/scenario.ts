import type { StepSpec } from '../../api/spec/scenario.js';
import type { WorkerContext } from '../compile/context.js';
import type { Scenario } from '../compile/scenario.js';
import { IterationCounts } from '../recording/iterations.js';
import type { User } from '../users/user.js';
import { compileStep } from './compile.js';
import { walk, type CompiledStep } from './walker.js';

/** A scenario written as a list of steps. */
export class StepsScenario implements Scenario {
  readonly iterations: IterationCounts;
  private readonly steps: CompiledStep[];

  constructor(name: string, steps: StepSpec[], shared: WorkerContext) {
    this.steps = steps.map((spec) => compileStep(spec, name, shared));
    this.iterations = new IterationCounts(name, shared.recorder);
  }

  iterate(user: User, dueAt: number): Promise<boolean> {
    user.vars = undefined;
    return walk(this.steps, user, dueAt, this.iterations.end);
  }
}
