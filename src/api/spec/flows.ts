import type { FieldPath } from '../../runtime/errors.js';
import type { Found } from '../fields/paths.js';
import type { Wanted } from '../grammar/expression.js';
import { findProtocol } from './protocols.js';
import type { FlowSpec, ScenarioSpec, StepSpec } from './scenario.js';
import type { Spec } from './spec.js';

/** A scenario's lists of steps, in the order in which they run. */
export const STEP_LISTS = ['setup', 'steps', 'teardown'] as const;

export function flowNamed({ flows }: Spec, name: string): FlowSpec | undefined {
  return flows?.find((flow) => flow.name === name);
}

/** The flows that a step may run. A step with none is a request. */
export function calleesOf({ flow, oneOf = [] }: StepSpec): string[] {
  return flow === undefined ? oneOf.map((choice) => choice.flow) : [flow];
}

export function isRequest({ flow, oneOf }: StepSpec): boolean {
  return flow === undefined && oneOf === undefined;
}

/** Whether a step's answer is made of messages, which its expressions may then name. */
export function hasMessages(step: StepSpec): boolean {
  return step.receive !== undefined || findProtocol(step).alwaysHasMessages === true;
}

/** All that can run when `steps` do, each once, in the order first met. Unknown flows and circles do no harm. */
export function reachedFrom(
  spec: Spec,
  steps: readonly StepSpec[] = [],
): { steps: StepSpec[]; flows: FlowSpec[] } {
  const flows = new Set<FlowSpec>();
  const expand = (step: StepSpec): StepSpec[] => [
    step,
    ...calleesOf(step).flatMap((name) => {
      const flow = flowNamed(spec, name);
      if (!flow || flows.has(flow)) return [];
      flows.add(flow);
      return flow.steps.flatMap(expand);
    }),
  ];
  return { steps: steps.flatMap(expand), flows: [...flows] };
}

/** The steps of `reachedFrom`, without those that are skipped and those that only they lead to. */
export function stepsWithout(
  isSkipped: (step: StepSpec) => boolean,
  spec: Spec,
  steps: readonly StepSpec[] = [],
): StepSpec[] {
  const prune = (list: readonly StepSpec[]): StepSpec[] => list.filter((step) => !isSkipped(step));
  const flows = spec.flows?.map((flow) => ({ ...flow, steps: prune(flow.steps) }));
  return reachedFrom({ ...spec, flows }, prune(steps)).steps;
}

function ownStepsOf(scenario: ScenarioSpec): StepSpec[] {
  return STEP_LISTS.flatMap((list) => scenario[list] ?? []);
}

/** Every step that a scenario can run: those of its `setup`, its `teardown` and its flows too. */
export function stepsOf(spec: Spec, scenario: ScenarioSpec): StepSpec[] {
  return reachedFrom(spec, ownStepsOf(scenario)).steps;
}

/** The flows that no scenario leads to. */
export function unusedFlows(spec: Spec): FlowSpec[] {
  const used = reachedFrom(spec, spec.scenarios?.flatMap(ownStepsOf)).flows;
  return (spec.flows ?? []).filter((flow) => !used.includes(flow));
}

/** Every step as written, once, with the way to it. */
export function writtenSteps({ scenarios = [], flows = [] }: Spec): Found<StepSpec>[] {
  const listed = (steps: StepSpec[] | undefined, ...path: FieldPath): Found<StepSpec>[] =>
    (steps ?? []).map((value, i) => ({ path: [...path, i], value }));
  return [
    ...scenarios.flatMap((scenario, i) =>
      STEP_LISTS.flatMap((list) => listed(scenario[list], 'scenarios', i, list)),
    ),
    ...flows.flatMap(({ steps }, i) => listed(steps, 'flows', i, 'steps')),
  ];
}

export interface WrittenExpression {
  /** From the step. */
  path: FieldPath;
  text: string;
  wanted: Wanted;
  /** When it is evaluated: before anything is sent, on the answer, or on the answer once it has been captured from. */
  stage: 'before' | 'answer' | 'captured';
}

/** Every expression in a step. */
export function expressionsOf(step: StepSpec): WrittenExpression[] {
  const found: WrittenExpression[] = [];
  const add = (text: unknown, wanted: Wanted, stage: WrittenExpression['stage'], path: FieldPath): void => {
    if (typeof text === 'string') found.push({ path, text, wanted, stage });
  };
  add(step.when, 'bool', 'before', ['when']);
  add(step.repeat, 'number', 'before', ['repeat']);
  add(step.forEach, 'list', 'before', ['forEach']);
  for (const field of ['only', 'until', 'failOn'] as const)
    add(step.receive?.[field], 'bool', 'answer', ['receive', field]);
  add(step.poll?.until, 'bool', 'answer', ['poll', 'until']);
  add(step.expect?.that, 'bool', 'answer', ['expect', 'that']);
  for (const [name, { expression }] of Object.entries(step.capture ?? {}))
    add(expression, 'any', 'answer', ['capture', name, 'expression']);
  for (const [i, { that }] of (step.checks ?? []).entries())
    add(that, 'bool', 'captured', ['checks', i, 'that']);
  for (const [name, text] of Object.entries(step.record ?? {}))
    add(text, 'number', 'captured', ['record', name]);
  return found;
}
