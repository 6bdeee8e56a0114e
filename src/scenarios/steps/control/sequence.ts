import { formatDuration } from '../../../api/grammar/duration.js';
import { CLEANUP_MS } from '../../../engine/users/interruption.js';
import { INTERRUPTED, type Failure } from '../../../net/failure.js';
import type { Action, Control, StepName, Walk } from '../walker.js';

/** A step in a list that can continue after a failure or a stop. */
export interface SequenceStep {
  of: StepName;
  actions: Action[];
  always: boolean;
  /** Whether the step has `onFailure: continue`. */
  continues: boolean;
  /** The variables that the step cannot run without. */
  needs: readonly string[];
  /** The variables to unset if the step does not run. */
  outdated: readonly string[];
}

const OUT_OF_TIME: Failure = {
  kind: INTERRUPTED.kind,
  message: `was not sent, because the cleanup did not finish within ${formatDuration(CLEANUP_MS)} after gracefulStop`,
};

/** Runs a step that is due, unless it lacks a variable. Resolves to whether the steps after it may run. */
async function runStep(step: SequenceStep, walk: Walk): Promise<boolean> {
  const { sent, failures, scope } = walk;
  const missing = walk.skipsUnset ? step.needs.find((name) => scope.vars?.[name] === undefined) : undefined;
  if (missing !== undefined) {
    walk.unset(step.outdated);
    return walk.skip(step.of, `vars.${missing} is not set`);
  }
  if (walk.isOutOfTime) return walk.fail(step.of, OUT_OF_TIME);
  if (await walk.run(step.actions)) return true;
  if (walk.sent === sent) walk.unset(step.outdated);
  return step.continues && walk.failures > failures;
}

/**
 * Compiles a list of steps in a scenario that uses `always` or `onFailure`. After a failure or a stop, only the `always`
 * steps run. `ownVariables` are unset first.
 */
export function compileSequence(
  of: StepName,
  steps: readonly SequenceStep[],
  ownVariables: readonly string[] = [],
): Control {
  return {
    of,
    async run(walk): Promise<boolean> {
      walk.unset(ownVariables);
      let passed = true;
      for (const step of steps) {
        if (step.always) passed = (await walk.cleanUp(() => runStep(step, walk))) && passed;
        else if (passed) passed = await runStep(step, walk);
        else walk.unset(step.outdated);
      }
      return passed;
    },
  };
}
