import { parseExitCondition } from '../grammar/exit-condition.js';
import { parseThreshold } from '../grammar/threshold.js';
import { isRequest, findReachable, listScenarioSteps } from './flows.js';
import type { ScenarioSpec, StepSpec } from './scenario.js';
import type { Spec } from './spec.js';
import { getStepName, listStepOwners } from './walk.js';

/** The names that results are counted under. Each list has no duplicates, and is in the order of the spec. */
export interface SpecNames {
  /** The names of the steps that send something. */
  steps: string[];
  /** The names of the timed flows. A flow that only `setup` or `teardown` runs is not timed. */
  flows: string[];
  checks: string[];
  /** The names of the series that `record` adds to. */
  records: string[];
}

/**
 * Collects the names that `scenarios` use, including those in their flows, `setup` and `teardown`. Scripts can add more
 * names at run time.
 */
export function collectSpecNames(
  spec: Spec,
  scenarios: readonly ScenarioSpec[] = listStepOwners(spec),
): SpecNames {
  const steps = scenarios.flatMap((scenario) => listScenarioSteps(spec, scenario));
  const flows = scenarios.flatMap((scenario) => findReachable(spec, scenario.steps).flows);
  return {
    steps: removeDuplicates(steps.filter(isRequest).map(getStepName)),
    flows: removeDuplicates(flows.map(({ name }) => name)),
    checks: removeDuplicates(steps.flatMap(listCheckNames)),
    records: removeDuplicates(steps.flatMap(({ record = {} }) => Object.keys(record))),
  };
}

export function listCheckNames({ checks = [] }: StepSpec): string[] {
  return checks.map(({ name }) => name);
}

function removeDuplicates(names: string[]): string[] {
  return [...new Set(names)];
}

/** Returns every name that the spec defines, or that its thresholds and exit conditions refer to. */
export function listWrittenNames(spec: Spec): string[] {
  const { flows, checks, records } = collectSpecNames(spec);
  return [
    ...listStepOwners(spec).flatMap((scenario) => [
      scenario.name,
      ...listScenarioSteps(spec, scenario).map(getStepName),
    ]),
    ...flows,
    ...checks,
    ...records,
    ...[
      ...(spec.thresholds ?? []).map(parseThreshold),
      ...(spec.exitConditions ?? []).map(parseExitCondition),
    ].flatMap(({ step, series }) => [step ?? [], series ?? []].flat()),
  ];
}
