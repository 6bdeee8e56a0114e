import { CREATION_MS } from '../../../engine/users/interruption.js';
import type { Action, Control, StepName } from '../walker.js';

export interface AttemptOptions {
  /** The variables to unset first, so that a failure cannot leave their earlier values in place. */
  outdated: readonly string[];
  /** Whether an `always` step depends on the outcome, so that the request gets extra time after `gracefulStop`. */
  creates: boolean;
  /** Whether the step has `onFailure: continue`. */
  continues: boolean;
}

/** Compiles one round of a step in a scenario that uses `always` or `onFailure`. */
export function compileAttempt(
  of: StepName,
  body: Action[],
  { outdated, creates, continues }: AttemptOptions,
): Control {
  return {
    of,
    async run(walk): Promise<boolean> {
      const { failures, user } = walk;
      walk.unset(outdated);
      const passed = await (creates ? user.shield(CREATION_MS, () => walk.run(body)) : walk.run(body));
      return passed || (continues && walk.failures > failures);
    },
  };
}
