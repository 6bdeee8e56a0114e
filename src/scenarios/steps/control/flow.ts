import type { FlowCounts } from '../../../engine/recording/custom-series.js';
import type { CaptureScope } from '../../../engine/templates/template.js';
import { WeightedChoice } from '../../../plan/weighted-choice.js';
import type { Action, Control, StepName, Walk } from '../walker.js';

/** A flow, compiled for one scenario. */
export interface CompiledFlow {
  actions: Action[];
  /** Undefined where it is not timed. */
  counts: FlowCounts | undefined;
}

async function runFlow({ actions, counts }: CompiledFlow, walk: Walk): Promise<boolean> {
  const passed = await walk.run(actions, counts?.end);
  if (!passed && !walk.failed) counts?.cutOff();
  return passed;
}

/**
 * Runs one of `choices`, in proportion to their weights and in a scrambled order, so that a short run reaches each.
 * A step's `flow` is a choice of one.
 */
export function compileCall(of: StepName, choices: { flow: CompiledFlow; weight: number }[]): Control {
  const choice = new WeightedChoice(choices.map(({ flow, weight }) => ({ item: flow, weight })));
  const total = choices.reduce((sum, { weight }) => sum + weight, 0);
  // Each call starts at a random cycle, so that the choices of different steps are independent.
  let turn = total * Math.floor(Math.random() * 1e6);
  return { of, run: (walk) => runFlow(choice.pick(turn++), walk) };
}

function copyOf({ id, iteration, rows, vars, capturedFrom }: CaptureScope): CaptureScope {
  return {
    id,
    iteration,
    rows,
    vars: Object.assign({}, vars),
    capturedFrom: Object.assign({}, capturedFrom),
  };
}

/** Takes into `scope` what each branch captured. Where two captured the same name, the later one as written wins. */
function merge(scope: CaptureScope, branches: readonly Walk[]): void {
  const before = { ...scope.vars };
  for (const { scope: own } of branches) {
    for (const [name, value] of Object.entries(own.vars ?? {})) {
      if (value === before[name]) continue;
      (scope.vars ??= {})[name] = value;
      (scope.capturedFrom ??= {})[name] = own.capturedFrom?.[name];
    }
  }
}

/** Starts all of `steps` at once, each with variables of its own, and ends when all have, whether or not one fails. */
export function compileParallel(of: StepName, steps: Action[][]): Control {
  return {
    of,
    async run(walk): Promise<boolean> {
      const started = steps.map((actions) => {
        const branch = walk.branch(copyOf(walk.scope));
        return { branch, passed: branch.run(actions) };
      });
      const outcomes = await Promise.all(started.map(({ passed }) => passed));
      const branches = started.map(({ branch }) => branch);
      walk.join(branches);
      merge(walk.scope, branches);
      return outcomes.every(Boolean);
    },
  };
}
