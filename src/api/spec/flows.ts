import type { FieldPath } from '../../runtime/errors.js';
import type { SpecValue } from '../fields/paths.js';
import type { ExpectedType } from '../grammar/expression.js';
import { findProtocol } from './protocols.js';
import { listRunHookScenarios } from './run-flows.js';
import type { FlowSpec, ScenarioSpec, StepSpec } from './scenario.js';
import type { Spec } from './spec.js';

/** A scenario's lists of steps, in the order in which they run. */
export const STEP_LISTS = ['setup', 'steps', 'teardown'] as const;

export function findFlow({ flows }: Spec, name: string): FlowSpec | undefined {
  return flows?.find((flow) => flow.name === name);
}

/** Returns the names of the flows that a step may run. The list is empty for a request. */
export function listCallees({ flow, oneOf = [] }: StepSpec): string[] {
  return flow === undefined ? oneOf.map((choice) => choice.flow) : [flow];
}

export function isRequest({ flow, oneOf, set }: StepSpec): boolean {
  return flow === undefined && oneOf === undefined && set === undefined;
}

/** Returns whether a step's response consists of messages, which the step's expressions can then use. */
export function hasMessages(step: StepSpec): boolean {
  return step.receive !== undefined || findProtocol(step).alwaysHasMessages === true;
}

/**
 * Returns every step and flow that can run when `steps` run. Each appears once, in the order first reached. Unknown
 * flows and cycles are ignored.
 */
export function findReachable(
  spec: Spec,
  steps: readonly StepSpec[] = [],
): { steps: StepSpec[]; flows: FlowSpec[] } {
  const flows = new Set<FlowSpec>();
  const expand = (step: StepSpec): StepSpec[] => [
    step,
    ...listCallees(step).flatMap((name) => {
      const flow = findFlow(spec, name);
      if (!flow || flows.has(flow)) return [];
      flows.add(flow);
      return flow.steps.flatMap(expand);
    }),
  ];
  return { steps: steps.flatMap(expand), flows: [...flows] };
}

/** Returns the steps that are reachable from `steps` without going through a skipped step. */
export function listUnskippedSteps(
  isSkipped: (step: StepSpec) => boolean,
  spec: Spec,
  steps: readonly StepSpec[] = [],
): StepSpec[] {
  const prune = (list: readonly StepSpec[]): StepSpec[] => list.filter((step) => !isSkipped(step));
  const flows = spec.flows?.map((flow) => ({ ...flow, steps: prune(flow.steps) }));
  return findReachable({ ...spec, flows }, prune(steps)).steps;
}

export function listOwnSteps(scenario: ScenarioSpec): StepSpec[] {
  return STEP_LISTS.flatMap((list) => scenario[list] ?? []);
}

/** Returns every step that a scenario can run, including the steps of its `setup`, `teardown` and flows. */
export function listScenarioSteps(spec: Spec, scenario: ScenarioSpec): StepSpec[] {
  return findReachable(spec, listOwnSteps(scenario)).steps;
}

/** Returns every step that `setupRun` and `teardownRun` can run. */
export function listRunFlowSteps(spec: Spec): StepSpec[] {
  return findReachable(spec, listRunHookScenarios(spec).flatMap(listOwnSteps)).steps;
}

/** Returns the flows that neither a scenario nor a run hook can reach. */
export function listUnusedFlows(spec: Spec): FlowSpec[] {
  const owners = [...(spec.scenarios ?? []), ...listRunHookScenarios(spec)];
  const used = findReachable(spec, owners.flatMap(listOwnSteps)).flows;
  return (spec.flows ?? []).filter((flow) => !used.includes(flow));
}

/** Returns every list of steps in the spec, with its path. */
export function listStepLists({ scenarios = [], flows = [] }: Spec): SpecValue<StepSpec[]>[] {
  return [
    ...scenarios.flatMap((scenario, i) =>
      STEP_LISTS.map((list) => ({ path: ['scenarios', i, list], value: scenario[list] ?? [] })),
    ),
    ...flows.map(({ steps }, i) => ({ path: ['flows', i, 'steps'], value: steps })),
  ];
}

/** Returns every step in the spec once, with its path. */
export function listWrittenSteps(spec: Spec): SpecValue<StepSpec>[] {
  return listStepLists(spec).flatMap(({ path, value: steps }) =>
    steps.map((value, i) => ({ path: [...path, i], value })),
  );
}

export interface WrittenExpression {
  /** The path of the expression, relative to its step. */
  path: FieldPath;
  text: string;
  wanted: ExpectedType;
  /** When the expression is evaluated: before the request, on the response, or after the captures. */
  stage: 'before' | 'response' | 'captured';
}

/** Returns a value of `set` as an expression. YAML reads `5` and `true` as a number and a boolean, which CEL has too. */
export function toExpressionText(value: unknown): string | undefined {
  if (typeof value === 'number' || typeof value === 'boolean') return String(value);
  return typeof value === 'string' ? value : undefined;
}

/** Returns every expression in a step, except for those in placeholders. */
export function listStepExpressions(step: StepSpec): WrittenExpression[] {
  const found: WrittenExpression[] = [];
  const add = (
    text: unknown,
    wanted: ExpectedType,
    stage: WrittenExpression['stage'],
    path: FieldPath,
  ): void => {
    if (typeof text === 'string') found.push({ path, text, wanted, stage });
  };
  add(step.when, 'bool', 'before', ['when']);
  add(step.repeat, 'number', 'before', ['repeat']);
  add(step.forEach, 'list', 'before', ['forEach']);
  for (const [name, value] of Object.entries(step.set ?? {}))
    add(toExpressionText(value), 'any', 'before', ['set', name]);
  for (const field of ['only', 'until', 'failOn'] as const)
    add(step.receive?.[field], 'bool', 'response', ['receive', field]);
  add(step.poll?.until, 'bool', 'response', ['poll', 'until']);
  add(step.expect?.that, 'bool', 'response', ['expect', 'that']);
  for (const [name, { expression }] of Object.entries(step.capture ?? {}))
    add(expression, 'any', 'response', ['capture', name, 'expression']);
  for (const [i, { that }] of (step.checks ?? []).entries())
    add(that, 'bool', 'captured', ['checks', i, 'that']);
  for (const [name, text] of Object.entries(step.record ?? {}))
    add(text, 'number', 'captured', ['record', name]);
  return found;
}
