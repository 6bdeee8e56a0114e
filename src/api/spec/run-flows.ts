import type { ScenarioSpec } from './scenario.js';
import type { Spec } from './spec.js';

/** The fields of a spec that name a flow to run once for the entire run. */
export const RUN_HOOKS = ['setupRun', 'teardownRun'] as const;

export type RunHook = (typeof RUN_HOOKS)[number];

/**
 * Returns the step that runs a hook's flow, if the spec has that hook. `teardownRun` is cleanup, so it skips the steps
 * whose variables `setupRun` did not get to set.
 */
export function listRunHookSteps(spec: Spec, hook: RunHook): NonNullable<ScenarioSpec['steps']> {
  const flow = spec[hook];
  return flow === undefined ? [] : [{ flow, always: hook === 'teardownRun' }];
}

/** Returns a hook as a scenario that has no iterations. Its requests are counted under the name of the hook. */
export function listRunHookScenarios(spec: Spec, hooks: readonly RunHook[] = RUN_HOOKS): ScenarioSpec[] {
  return hooks.flatMap((name) =>
    spec[name] === undefined ? [] : { name, setup: listRunHookSteps(spec, name) },
  );
}
