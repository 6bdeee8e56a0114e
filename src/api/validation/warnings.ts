import type { Problem } from '../../runtime/errors.js';
import { listCleanupSteps } from '../spec/cleanup.js';
import { listRunFlowSteps, listScenarioSteps, listWrittenSteps } from '../spec/flows.js';
import { findIdSteps } from '../spec/id-steps.js';
import type { Spec } from '../spec/spec.js';

const PASSED_OVER =
  'an always step needs what this step sets. If an earlier step fails or the load stops, both are skipped, and what was created is left behind: add always: true to this step, or always: false if that is intended';

/** Lists what is valid in a spec, but probably a mistake. */
export function listSpecWarnings(spec: Spec): Problem[] {
  const scenarios = (spec.scenarios ?? []).map((scenario) => listScenarioSteps(spec, scenario));
  const undecided = [...scenarios, listRunFlowSteps(spec)].flatMap(
    (steps) => findIdSteps(spec, steps, listCleanupSteps(spec, steps)).undecided,
  );
  return listWrittenSteps(spec).flatMap(({ path, value }) =>
    undecided.includes(value) ? { path: ['spec', ...path], message: PASSED_OVER } : [],
  );
}
