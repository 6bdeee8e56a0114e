import { ignoreInputError } from '../../runtime/errors.js';
import type { CaptureSpec } from '../fields/capture.js';
import type { CheckAt } from '../fields/protocol.js';
import type { TextType, TextTypes } from '../grammar/cel-text.js';
import { checkTextValues, parseExpression } from '../grammar/expression.js';
import { compileXPath, isTextXPath, parseXPathTemplate } from '../grammar/xpath.js';
import { findReachable, listStepExpressions, listScenarioSteps, listWrittenSteps } from '../spec/flows.js';
import { listEmbeddedExpressions } from '../spec/reads.js';
import { listRunHookSteps } from '../spec/run-flows.js';
import type { StepSpec } from '../spec/scenario.js';
import type { Spec } from '../spec/spec.js';
import { listStepOwners } from '../spec/walk.js';
import { checkForeignColumns } from './literal-text.js';
import { withSamples } from './queries.js';

/** Returns whether every value in a column of a data set is a string. */
export type IsTextColumn = (set: string, column: string) => boolean;

type VariableTypes = ReadonlyMap<string, TextType | undefined>;

function inferExpression(text: string, types: TextTypes): TextType | undefined {
  const type = ignoreInputError(() => checkTextValues(text, 'any', types));
  return type === 'string' || type === 'list<string>' ? type : undefined;
}

function selectsText(xpath: string): boolean {
  const sample = withSamples(() => parseXPathTemplate(xpath));
  // A placeholder at the start may supply the entire XPath, so the result can have any type.
  if (sample === undefined || xpath.startsWith('$(')) return false;
  compileXPath(sample);
  return isTextXPath(sample);
}

function inferCapture(
  { jsonPath, xpath, expression, pick }: CaptureSpec,
  types: TextTypes,
): TextType | undefined {
  if (jsonPath !== undefined) return undefined;
  if (xpath !== undefined && !ignoreInputError(() => selectsText(xpath))) return undefined;
  if (expression !== undefined) {
    const type = inferExpression(expression, types);
    if (pick === undefined) return type;
    if (type !== 'list<string>') return undefined;
  }
  return pick === 'all' ? 'list<string>' : 'string';
}

/** Returns the variables that a step sets. A variable has a type only if it is always a string or a list of strings. */
function inferAssignments(
  { capture = {}, set = {}, forEach, as }: StepSpec,
  types: TextTypes,
): VariableTypes {
  const assigned = new Map(Object.entries(capture).map(([name, spec]) => [name, inferCapture(spec, types)]));
  for (const [name, text] of Object.entries(set))
    assigned.set(name, typeof text === 'string' ? inferExpression(text, types) : undefined);
  const loopsOverText = forEach !== undefined && inferExpression(forEach, types) === 'list<string>';
  return as === undefined ? assigned : assigned.set(as, loopsOverText ? 'string' : undefined);
}

/** Merges variable types. A variable keeps its type only if every assignment agrees. */
function intersect(all: readonly VariableTypes[]): VariableTypes {
  const agreed = new Map<string, TextType | undefined>();
  for (const types of all)
    for (const [name, type] of types)
      agreed.set(name, agreed.has(name) && agreed.get(name) !== type ? undefined : type);
  return agreed;
}

function toTextTypes(
  isTextColumn: IsTextColumn,
  findVariable: (name: string) => TextType | undefined,
): TextTypes {
  return ([root, name, column, ...rest]) => {
    if (name === undefined || rest.length > 0) return undefined;
    if (root === 'data') return column !== undefined && isTextColumn(name, column) ? 'string' : undefined;
    if (column !== undefined) return undefined;
    if (root === 'env') return 'string';
    return root === 'vars' ? findVariable(name) : undefined;
  };
}

/** Returns the types of the values that a step's expressions read. A step of a flow may run in several scenarios. */
function inferTypes(spec: Spec, isTextColumn: IsTextColumn): (step: StepSpec) => TextTypes {
  const seeding = findReachable(spec, listRunHookSteps(spec, 'setupRun')).steps;
  const scenarios = listStepOwners(spec).map((scenario) => ({
    steps: new Set([...seeding, ...listScenarioSteps(spec, scenario)]),
    variables: new Map() as VariableTypes,
  }));
  const typesAt = (step: StepSpec): TextTypes =>
    toTextTypes(isTextColumn, (name) => {
      const found = scenarios
        .filter(({ steps }) => steps.has(step))
        .map(({ variables }) => variables.get(name));
      return new Set(found).size === 1 ? found[0] : undefined;
    });
  // The second round finds the loops and expressions that propagate a captured string.
  for (let round = 0; round < 2; round++) {
    const assigned = new Map(
      listWrittenSteps(spec).map(({ value }) => [value, inferAssignments(value, typesAt(value))]),
    );
    for (const scenario of scenarios)
      scenario.variables = intersect([...scenario.steps].flatMap((step) => assigned.get(step) ?? []));
  }
  return typesAt;
}

/** Rejects each expression that uses a value that is always a string, such as a CSV cell, as another type. */
export function checkTextTypes(spec: Spec, isTextColumn: IsTextColumn, at: CheckAt): void {
  let typesAt: ReturnType<typeof inferTypes> | undefined;
  for (const { path, value: step } of listWrittenSteps(spec)) {
    for (const { path: field, text, wanted } of [
      ...listStepExpressions(step),
      ...listEmbeddedExpressions(step),
    ]) {
      if (!/\b(vars|data|env)\b/.test(text) || !ignoreInputError(() => parseExpression(text, wanted)))
        continue;
      const types = (typesAt ??= inferTypes(spec, isTextColumn))(step);
      at([...path, ...field], () => checkTextValues(text, wanted, types));
    }
  }
}

/** Checks a test against the actual columns of a data file that has been read. */
export function checkTextUses(spec: Spec, isTextColumn: IsTextColumn, at: CheckAt): void {
  checkForeignColumns(spec, isTextColumn, at);
  checkTextTypes(spec, isTextColumn, at);
}
