import { walkStrings } from '../../api/fields/paths.js';
import { findReachable, listScenarioSteps } from '../../api/spec/flows.js';
import {
  listExpressionReferences,
  listStepReferences,
  listTemplateReferences,
} from '../../api/spec/reads.js';
import type { DataSetSpec, ScenarioSpec, StepSpec } from '../../api/spec/scenario.js';
import type { Spec } from '../../api/spec/spec.js';
import { listScenarios, listStepOwners, toFoundTemplates } from '../../api/spec/walk.js';

/**
 * Lists the column that each read of `set` requires, in `steps` and in the target. An entry is undefined if the read
 * does not require a specific column.
 */
function listReads(spec: Spec, steps: readonly StepSpec[], set: string, all = false): (string | undefined)[] {
  const references = [
    ...steps.flatMap(listStepReferences),
    ...toFoundTemplates(walkStrings([spec.target?.headers, spec.target?.auth], [])).flatMap(({ parse }) =>
      listTemplateReferences(parse),
    ),
    ...Object.values(spec.target?.sign ?? {}).flatMap(listExpressionReferences),
  ];
  const tested = references.filter(({ optional }) => optional && !all).map(({ path }) => path.join('.'));
  return references
    .filter(({ path: [root, name = set] }) => root === 'data' && name === set)
    .map(({ path, isPlaceholder }) =>
      !isPlaceholder && tested.includes(path.slice(0, 3).join('.')) ? undefined : path[2],
    );
}

/** Lists the columns of `set` that the test requires. With `all`, includes the columns that are tested with `has`. */
export function listUsedColumns(spec: Spec, set: string, all = false): string[] {
  const steps = listStepOwners(spec).flatMap((scenario) => listScenarioSteps(spec, scenario));
  return listReads(spec, [...new Set(steps)], set, all).filter((column) => column !== undefined);
}

/** Returns whether a scenario reads `set`. A script's reads are not known in advance, so it gets a row of every set. */
export function usesSet(spec: Spec, scenario: ScenarioSpec, set: string): boolean {
  return scenario.script !== undefined || listReads(spec, listScenarioSteps(spec, scenario), set).length > 0;
}

/**
 * Returns whether a user keeps its row across iterations. That is the default for a set that only `setup` and
 * `teardown` read, because a new row for each iteration would go unused.
 */
export function isPerUser(spec: Spec, { name, per }: DataSetSpec): boolean {
  if (per !== undefined) return per === 'user';
  const users = listScenarios(spec).filter((scenario) => usesSet(spec, scenario, name));
  const inIterations = ({ script, steps }: ScenarioSpec): boolean =>
    script !== undefined || listReads(spec, findReachable(spec, steps).steps, name).length > 0;
  return users.length > 0 && !users.some(inIterations);
}
