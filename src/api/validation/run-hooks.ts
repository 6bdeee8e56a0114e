import { refuse } from '../../runtime/errors.js';
import type { CheckAt } from '../fields/protocol.js';
import { listScenarioSteps } from '../spec/flows.js';
import { listStepReferences } from '../spec/reads.js';
import { listRunHookScenarios } from '../spec/run-flows.js';
import type { ScenarioSpec } from '../spec/scenario.js';
import type { Spec } from '../spec/spec.js';
import { listScenarios } from '../spec/walk.js';
import { checkFlowName } from './flows.js';

/** Returns whether a scenario may read the data set `set`. */
function mayReadSet(spec: Spec, scenario: ScenarioSpec, set: string): boolean {
  const references = listScenarioSteps(spec, scenario).flatMap(listStepReferences);
  return (
    scenario.script !== undefined ||
    references.some(({ path: [root, name] }) => root === 'data' && name === set)
  );
}

/** Checks `spec.setupRun` and `spec.teardownRun`. */
export function checkRunHooks(spec: Spec, at: CheckAt): void {
  const scenarios = listScenarios(spec);
  for (const hook of listRunHookScenarios(spec)) {
    at([hook.name], () => {
      checkFlowName(spec, hook.setup?.[0]?.flow ?? '');
      if (scenarios.some(({ name }) => name === hook.name))
        refuse(
          `its requests are counted under "${hook.name}", which is also a scenario: rename the scenario`,
        );
      for (const { name, order } of spec.data ?? [])
        if (
          order === 'unique' &&
          mayReadSet(spec, hook, name) &&
          scenarios.some((one) => mayReadSet(spec, one, name))
        )
          refuse(
            `it would read the first row of "${name}", whose unique rows are for users: give it a separate data set`,
          );
    });
  }
}
