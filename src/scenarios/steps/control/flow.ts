import type { FlowCounts } from '../../../engine/recording/custom-series.js';
import type { CaptureScope } from '../../../engine/templates/template.js';
import { WeightedChoice } from '../../../plan/weighted-choice.js';
import { getExactMember, setExactMember } from '../../../text/json.js';
import type { Action, Control, StepName, Walk } from '../walker.js';

/** A flow, compiled for one scenario. */
export interface CompiledFlow {
  actions: Action[];
  /** The counters of the flow, or undefined if the flow is not timed. */
  counts: FlowCounts | undefined;
}

async function runFlow({ actions, counts }: CompiledFlow, walk: Walk): Promise<boolean> {
  if (walk.isAfterStop) return walk.run(actions);
  const { reachedAt, failures } = walk;
  const passed = await walk.run(actions, counts?.end);
  if (!passed && walk.failures === failures) counts?.cutOff(reachedAt ?? walk.startedAt);
  return passed;
}

/**
 * Compiles a step that runs one of `choices`, in proportion to their weights. The order is scrambled so that a short
 * run reaches every choice. A step with `flow` has a single choice.
 */
export function compileCall(of: StepName, choices: { flow: CompiledFlow; weight: number }[]): Control {
  const choice = new WeightedChoice(choices.map(({ flow, weight }) => ({ item: flow, weight })));
  const total = choices.reduce((sum, { weight }) => sum + weight, 0);
  // Each call starts at a random cycle, so that the choices of different steps are independent.
  let turn = total * Math.floor(Math.random() * 1e6);
  return { of, run: (walk) => runFlow(choice.pick(turn++), walk) };
}

function copyScope({ id, iteration, rows, vars, capturedFrom }: CaptureScope): CaptureScope {
  return {
    id,
    iteration,
    rows,
    vars: Object.assign({}, vars),
    capturedFrom: Object.assign({}, capturedFrom),
  };
}

/**
 * Copies the captures of each branch into `scope`. If two branches captured the same name, the one written later wins.
 */
function merge(scope: CaptureScope, branches: readonly Walk[]): void {
  const before = { ...scope.vars };
  for (const { scope: own } of branches) {
    for (const [name, value] of Object.entries(own.vars ?? {})) {
      if (value === before[name]) continue;
      setExactMember((scope.vars ??= {}), name, getExactMember(own.vars, name));
      (scope.capturedFrom ??= {})[name] = own.capturedFrom?.[name];
    }
  }
}

/**
 * Compiles a control that starts all `steps` at once, each with its own variables. The control ends when every step has
 * ended, even if a step fails.
 */
export function compileParallel(of: StepName, steps: Action[][]): Control {
  return {
    of,
    async run(walk): Promise<boolean> {
      const started = steps.map((actions) => {
        const branch = walk.branch(copyScope(walk.scope));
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
