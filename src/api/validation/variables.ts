import { refuse, type FieldPath } from '../../runtime/errors.js';
import { didYouMean } from '../../text/suggest.js';
import { walkStrings } from '../fields/paths.js';
import type { CheckAt } from '../fields/protocol.js';
import { isConstantSource, parseExpression } from '../grammar/expression.js';
import { listPlaceholders, type PlaceholderSource } from '../grammar/placeholders.js';
import { LIMITS } from '../limits.js';
import {
  listCallees,
  listStepExpressions,
  findFlow,
  hasMessages,
  findReachable,
  listWrittenSteps,
  type WrittenExpression,
} from '../spec/flows.js';
import {
  listAssignedNames,
  listExpressionReferences,
  listOwnVariablesAt,
  listTestedVariables,
} from '../spec/reads.js';
import { listRunHookSteps } from '../spec/run-flows.js';
import type { FlowSpec, StepSpec } from '../spec/scenario.js';
import type { Spec } from '../spec/spec.js';
import { listStepTemplates, toFoundTemplates, type FoundTemplate } from '../spec/walk.js';

/**
 * The names that a placeholder or expression may use at some point in a test. If `vars` is absent, only `env` is
 * allowed.
 */
export interface AvailableNames {
  env: string[];
  data: string[];
  vars?: ReadonlySet<string>;
  /** The variables that any step sets at any point. `has` may test for these. */
  everSet?: ReadonlySet<string>;
}

export function listAssignedVariables(spec: Spec): Set<string> {
  return new Set(
    listWrittenSteps(spec).flatMap(({ value }) => [
      ...listAssignedNames(value),
      ...(value.as ? [value.as] : []),
    ]),
  );
}

/**
 * Returns whether the test exceeds the limit on variables. The cost of tracking variables through flows and expressions
 * grows with their number, so the limit does not apply to a test with only plain steps.
 */
export function hasTooManyVariables(spec: Spec, everSet: ReadonlySet<string>): boolean {
  const isPlain = (step: StepSpec): boolean =>
    step.as === undefined && listStepExpressions(step).length === 0;
  return (
    everSet.size > LIMITS.variables &&
    (spec.flows !== undefined || !listWrittenSteps(spec).every(({ value }) => isPlain(value)))
  );
}

/** Returns the variables that an expression tests with `has`, and may therefore use. An invalid expression has none. */
function listGuardedVariables(text: string | undefined): string[] {
  return text === undefined ? [] : listTestedVariables(listExpressionReferences(text));
}

/** Returns `vars` plus the variables that a step's `when` and loop make available to the rest of the step. */
function getVariablesWithinStep(step: StepSpec, vars: ReadonlySet<string>): ReadonlySet<string> {
  const added = [...listGuardedVariables(step.when), ...(step.as ? [step.as] : [])];
  return added.length === 0 ? vars : new Set([...vars, ...added]);
}

/** Returns every flow, ordered so that callers come before the flows that they call. */
function sortCallersFirst(spec: Spec): FlowSpec[] {
  const [seen, order] = [new Set<FlowSpec>(), [] as FlowSpec[]];
  const visit = (flow: FlowSpec | undefined): void => {
    if (!flow || seen.has(flow)) return;
    seen.add(flow);
    for (const name of new Set(flow.steps.flatMap(listCallees))) visit(findFlow(spec, name));
    order.unshift(flow);
  };
  spec.flows?.forEach(visit);
  return order;
}

/**
 * Calls `visit` once for each written step, with the variables that may be set when it begins. A flow begins with
 * the variables that all of its callers have.
 */
export function visitStepsWithVariables(
  spec: Spec,
  visit: (step: StepSpec, path: FieldPath, vars: ReadonlySet<string>) => void,
): void {
  const { flows = [], scenarios = [] } = spec;
  const atEntry = new Map<string, ReadonlySet<string>>();
  const captured = new Map(
    flows.map(({ name, steps }) => [name, findReachable(spec, steps).steps.flatMap(listAssignedNames)]),
  );
  const place = (
    steps: StepSpec[],
    path: FieldPath | undefined,
    start: Iterable<string>,
    parallel = false,
  ): Set<string> => {
    const [vars, merged] = [new Set(start), new Set<string>()];
    for (const [i, step] of steps.entries()) {
      if (path) visit(step, [...path, i], vars);
      const given = getVariablesWithinStep(step, vars);
      for (const name of listCallees(step)) {
        atEntry.set(name, new Set([...(atEntry.get(name) ?? given)].filter((one) => given.has(one))));
      }
      const callees = listCallees(step).filter((name) => !merged.has(name));
      for (const name of callees) merged.add(name);
      if (parallel) continue;
      for (const name of [...listAssignedNames(step), ...callees.flatMap((one) => captured.get(one) ?? [])])
        vars.add(name);
    }
    return vars;
  };
  // The steps that call the flows of the run's hooks are not written anywhere, so they have no path.
  const seeded = place(listRunHookSteps(spec, 'setupRun'), undefined, []);
  place(listRunHookSteps(spec, 'teardownRun'), undefined, seeded);
  for (const [i, { setup = [], steps = [], teardown = [] }] of scenarios.entries()) {
    const kept = place(setup, ['scenarios', i, 'setup'], seeded);
    place(steps, ['scenarios', i, 'steps'], kept);
    place(teardown, ['scenarios', i, 'teardown'], kept);
  }
  for (const flow of sortCallersFirst(spec)) {
    const start = atEntry.get(flow.name) ?? listAssignedVariables(spec);
    place(flow.steps, ['flows', flows.indexOf(flow), 'steps'], start, flow.parallel);
  }
}

/** Checks a step's expressions and the names that they use. `names` are the names available when the step begins. */
export function checkExpressions(step: StepSpec, path: FieldPath, names: AvailableNames, at: CheckAt): void {
  for (const written of listStepExpressions(step)) {
    at([...path, ...written.path], () => {
      const { references } = parseExpression(written.text, written.wanted);
      const vars =
        names.vars &&
        new Set([...listVariablesAt(written, step, names.vars), ...listGuardedVariables(written.text)]);
      for (const reference of references) {
        const [root, name] = reference.path;
        if (isMessageReference(root, name) && !hasMessages(step))
          refuse('this step reads no messages: add receive, or use response.json or response.text');
        if ((root === 'response' || root === 'message') && written.stage === 'before')
          refuse(
            `there is no ${root} yet in ${written.path.join('.')}: capture the value in an earlier step, and use vars.NAME`,
          );
        if (root === 'vars' && name !== undefined && name === step.as && !vars?.has(name))
          refuse(
            `${written.path.join('.')} is evaluated once, before the loop sets "${name}": filter the list, or move this into a flow`,
          );
        checkReference(root, name, { ...names, vars: vars && (reference.optional ? names.everSet : vars) });
      }
    });
  }
}

/** Checks the placeholders of a step. `names` are the names available when the step begins. */
export function checkStepTemplates(
  step: StepSpec,
  path: FieldPath,
  names: AvailableNames,
  at: CheckAt,
): void {
  const within = names.vars && getVariablesWithinStep(step, names.vars);
  for (const template of listStepTemplates(step, path)) {
    at(template.path, () => {
      const placeholders = listPlaceholders(template.parse());
      const own = placeholders.length === 0 ? [] : listOwnVariablesAt(step, template.path.slice(path.length));
      const vars = within && own.length > 0 ? new Set([...within, ...own]) : within;
      for (const { source } of placeholders) checkSource(source, { ...names, vars });
    });
  }
}

export function checkTemplates(templates: FoundTemplate[], names: AvailableNames, at: CheckAt): void {
  for (const { path, parse } of templates) {
    at(path, () => {
      for (const { source } of listPlaceholders(parse())) checkSource(source, names);
    });
  }
}

/** Checks the placeholders in every string under `value`. */
export function checkPlaceholders(value: unknown, path: FieldPath, names: AvailableNames, at: CheckAt): void {
  checkTemplates(toFoundTemplates(walkStrings(value, path)), names, at);
}

function isMessageReference(root: string | undefined, name: string | undefined): boolean {
  return root === 'message' || (root === 'response' && (name === 'messages' || name === 'messageCount'));
}

function listVariablesAt({ path }: WrittenExpression, step: StepSpec, vars: ReadonlySet<string>): string[] {
  if (path.length === 1) return [...vars, ...listGuardedVariables(step.when)];
  return [...getVariablesWithinStep(step, vars), ...listOwnVariablesAt(step, path)];
}

/** Checks the expression of a placeholder, and the names that it uses. */
function checkEmbeddedExpression(text: string, names: AvailableNames): void {
  const { references } = parseExpression(text);
  if (!names.vars && !isConstantSource({ kind: 'expression', text }))
    refuse(
      'this field is filled in once, so its expression can use only env and runId, and no random value or time',
    );
  const vars = names.vars && new Set([...names.vars, ...listGuardedVariables(text)]);
  for (const {
    path: [root, name],
    optional,
  } of references) {
    if (root === 'response' || root === 'message')
      refuse(
        `a placeholder cannot read the ${root}: capture the value and use vars.NAME, or use expect.that`,
      );
    checkReference(root, name, { ...names, vars: optional ? (names.everSet ?? names.vars) : vars });
  }
}

export function checkReference(
  root: string | undefined,
  name: string | undefined,
  names: AvailableNames,
): void {
  if (root === 'request') refuse('request can be used only in target.sign');
  if (root === 'response' || root === 'message' || root === 'runId' || (root === 'env' && name === undefined))
    return;
  if (root !== 'env' && !names.vars)
    refuse('only response and env can be used here: move the rest into a step');
  if (name === undefined) return;
  if (root === 'env' || root === 'vars') checkSource({ kind: root, name }, names);
  else if (root === 'data') checkSource({ kind: root, set: name, column: '' }, names);
}

function checkSource(source: PlaceholderSource, names: AvailableNames): void {
  const { env, data, vars, everSet } = names;
  if (source.kind === 'null' || source.kind === 'runId') return;
  if (source.kind === 'expression') {
    checkEmbeddedExpression(source.text, names);
  } else if (source.kind === 'env') {
    if (!env.includes(source.name))
      refuse(`add "${source.name}" to spec.env.${didYouMean(source.name, env)}`);
  } else if (!vars) {
    refuse('only $(env.X) can be used here: move the rest into a step');
  } else if (source.kind === 'vars' && !vars.has(source.name)) {
    const hint = everSet?.has(source.name)
      ? ' It is set elsewhere, but not before this step on every path that leads here.'
      : didYouMean(source.name, [...vars]);
    refuse(`no earlier step captures "${source.name}": add a capture or a set step.${hint}`);
  } else if (source.kind === 'data' && !data.includes(source.set)) {
    refuse(`add "${source.set}" to spec.data.${didYouMean(source.set, data)}`);
  }
}
