import { parseExitCondition } from '../grammar/exit-condition.js';
import { parseThreshold } from '../grammar/threshold.js';
import { isRequest, reachedFrom, stepsOf } from './flows.js';
import type { ScenarioSpec, StepSpec } from './scenario.js';
import type { Spec } from './spec.js';
import { nameOf, scenariosOf } from './walk.js';

/** Each list is without repeats, and in the order written. */
export interface Names {
  /** Of the steps that send something. */
  steps: string[];
  /** Of the flows that are timed: not those that only `setup` or `teardown` runs. */
  flows: string[];
  checks: string[];
  /** Of the series that `record` adds to. */
  records: string[];
}

/** The names that `scenarios` count under, by way of their flows, `setup` and `teardown` too. Scripts add others. */
export function namesOf(spec: Spec, scenarios: readonly ScenarioSpec[] = scenariosOf(spec)): Names {
  const steps = scenarios.flatMap((scenario) => stepsOf(spec, scenario));
  const flows = scenarios.flatMap((scenario) => reachedFrom(spec, scenario.steps).flows);
  return {
    steps: distinct(steps.filter(isRequest).map(nameOf)),
    flows: distinct(flows.map(({ name }) => name)),
    checks: distinct(steps.flatMap(checkNamesOf)),
    records: distinct(steps.flatMap(({ record = {} }) => Object.keys(record))),
  };
}

export function checkNamesOf({ checks = [] }: StepSpec): string[] {
  return checks.map(({ name }) => name);
}

function distinct(names: string[]): string[] {
  return [...new Set(names)];
}

/** Every name that the spec gives to something, or that one of its thresholds or exit conditions asks for. */
export function writtenNames(spec: Spec): string[] {
  const { flows, checks, records } = namesOf(spec);
  return [
    ...scenariosOf(spec).flatMap((scenario) => [scenario.name, ...stepsOf(spec, scenario).map(nameOf)]),
    ...flows,
    ...checks,
    ...records,
    ...[
      ...(spec.thresholds ?? []).map(parseThreshold),
      ...(spec.exitConditions ?? []).map(parseExitCondition),
    ].flatMap(({ step, series }) => [step ?? [], series ?? []].flat()),
  ];
}
