import { textsIn } from '../../api/fields/paths.js';
import { parseExpression } from '../../api/grammar/expression.js';
import { placeholdersOf } from '../../api/grammar/placeholders.js';
import { expressionsOf, reachedFrom, stepsOf } from '../../api/spec/flows.js';
import type { DataSetSpec, ScenarioSpec, StepSpec } from '../../api/spec/scenario.js';
import type { Spec } from '../../api/spec/spec.js';
import { scenariosOf, templatesIn, templatesOf } from '../../api/spec/walk.js';

/** For each place where `steps` or the target read `set`, the column that it must have; undefined where none is certain. */
function readsOf(spec: Spec, steps: readonly StepSpec[], set: string, all = false): (string | undefined)[] {
  const templates = [
    ...steps.flatMap((step) => templatesOf(step, [])),
    ...templatesIn(textsIn([spec.target?.headers, spec.target?.auth], [])),
  ];
  const sources = templates.flatMap(({ parse }) => placeholdersOf(parse())).map(({ source }) => source);
  const references = steps.flatMap(expressionsOf).flatMap(({ text }) => parseExpression(text).references);
  const tested = references.filter(({ optional }) => optional && !all).map(({ path }) => path.join('.'));
  return [
    ...sources.flatMap((source) => (source.kind === 'data' && source.set === set ? [source.column] : [])),
    ...references
      .filter(({ path: [root, name = set] }) => root === 'data' && name === set)
      .map(({ path }) => (tested.includes(path.slice(0, 3).join('.')) ? undefined : path[2])),
  ];
}

/** The columns of `set` that the test needs. With `all`, also those that it tests with `has`. */
export function columnsUsed(spec: Spec, set: string, all = false): string[] {
  const steps = scenariosOf(spec).flatMap((scenario) => stepsOf(spec, scenario));
  return readsOf(spec, [...new Set(steps)], set, all).filter((column) => column !== undefined);
}

/** What a script reads cannot be known beforehand, so it gets a row of every set. */
export function usesSet(spec: Spec, scenario: ScenarioSpec, set: string): boolean {
  return scenario.script !== undefined || readsOf(spec, stepsOf(spec, scenario), set).length > 0;
}

/** Whether a user keeps its row. Where only `setup` and `teardown` read a set, a row for each iteration would go unused. */
export function isPerUser(spec: Spec, { name, per }: DataSetSpec): boolean {
  if (per !== undefined) return per === 'user';
  const users = scenariosOf(spec).filter((scenario) => usesSet(spec, scenario, name));
  const inIterations = ({ script, steps }: ScenarioSpec): boolean =>
    script !== undefined || readsOf(spec, reachedFrom(spec, steps).steps, name).length > 0;
  return users.length > 0 && !users.some(inIterations);
}
