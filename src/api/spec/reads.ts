import { ignoreInputError, type FieldPath } from '../../runtime/errors.js';
import type { Reference } from '../grammar/cel-tree.js';
import { parseExpression } from '../grammar/expression.js';
import { listPlaceholders, type PlaceholderSource, type Template } from '../grammar/placeholders.js';
import { listStepExpressions, type WrittenExpression } from './flows.js';
import type { StepSpec } from './scenario.js';
import { listStepTemplates } from './walk.js';

/* These functions list the values that a step reads and sets. Text that is invalid reads nothing. */

export function listExpressionReferences(text: string): readonly Reference[] {
  return ignoreInputError(() => parseExpression(text))?.references ?? [];
}

function listSourceReferences(source: PlaceholderSource): readonly Reference[] {
  if (source.kind === 'expression') return listExpressionReferences(source.text);
  if (source.kind === 'data')
    return [{ path: ['data', source.set, source.column], optional: false, isPlaceholder: true }];
  return 'name' in source ? [{ path: [source.kind, source.name], optional: false }] : [];
}

export function listTemplateReferences(parse: () => Template): Reference[] {
  return listPlaceholders(ignoreInputError(parse) ?? []).flatMap(({ source }) =>
    listSourceReferences(source),
  );
}

/** Returns the expression of each `$(= …)` in a step. */
export function listEmbeddedExpressions(step: StepSpec): Omit<WrittenExpression, 'stage'>[] {
  return listStepTemplates(step, []).flatMap(({ path, parse }) =>
    listPlaceholders(ignoreInputError(parse) ?? []).flatMap(({ source }) =>
      source.kind === 'expression' ? { path, text: source.text, wanted: 'any' as const } : [],
    ),
  );
}

/** What one placeholder or one expression reads. */
interface Reader {
  /** The path of its field, relative to the step. */
  field: FieldPath;
  references: readonly Reference[];
}

function listReaders(step: StepSpec): Reader[] {
  return [
    ...listStepTemplates(step, []).flatMap(({ path: field, parse }) =>
      listPlaceholders(ignoreInputError(parse) ?? []).map(({ source }) => ({
        field,
        references: listSourceReferences(source),
      })),
    ),
    ...listStepExpressions(step).map(({ path: field, text }) => ({
      field,
      references: listExpressionReferences(text),
    })),
  ];
}

/** Returns what the placeholders and the expressions of a step read. */
export function listStepReferences(step: StepSpec): Reference[] {
  return listReaders(step).flatMap(({ references }) => references);
}

/** Returns the variables that an expression tests with `has` or `.?`, and may therefore use. */
export function listTestedVariables(references: readonly Reference[]): string[] {
  return references.flatMap(({ path: [root, name], optional }) =>
    optional && root === 'vars' && name ? name : [],
  );
}

/** Returns the variables that a step captures or sets. They stay set after the step, unlike its loop variable. */
export function listAssignedNames({ capture = {}, set = {} }: StepSpec): string[] {
  return [...Object.keys(capture), ...Object.keys(set)];
}

/** Returns the variables that the step itself has assigned by the time that it evaluates `field`. */
export function listOwnVariablesAt(step: StepSpec, [group, name]: FieldPath): string[] {
  if (group === 'when' || group === 'repeat' || group === 'forEach') return [];
  const loop = step.as === undefined ? [] : [step.as];
  if (group === 'checks' || group === 'record' || group === 'thinkTime')
    return [...loop, ...listAssignedNames(step)];
  const isAssignment = group === 'capture' || group === 'set';
  return [...loop, ...(isAssignment ? listAssignedNames(step).filter((other) => other !== name) : [])];
}

/** Returns the variables that `reader` takes from earlier steps. */
function listEarlierVariables(step: StepSpec, { field, references }: Reader): string[] {
  const own = listOwnVariablesAt(step, field);
  return references.flatMap(({ path: [root, name] }) =>
    root === 'vars' && name && !own.includes(name) ? name : [],
  );
}

/**
 * Returns the variables that must be set before a step can run. A variable is not needed if the step's `when`, or the
 * expression that reads it, tests it with `has`. The steps of the flows that the step runs are not included.
 */
export function listNeededVariables(step: StepSpec): string[] {
  // `has(vars.order.id)` tests for the member, and still needs the variable.
  const listGuarded = (references: readonly Reference[]): string[] =>
    listTestedVariables(references.filter(({ path }) => path.length === 2));
  const inWhen = step.when === undefined ? [] : listGuarded(listExpressionReferences(step.when));
  const needed = listReaders(step).flatMap((reader) => {
    const guarded = [...inWhen, ...listGuarded(reader.references)];
    return listEarlierVariables(step, reader).filter((name) => !guarded.includes(name));
  });
  return [...new Set(needed)];
}

/** Returns the variables that a step reads from earlier steps, including those that it can do without. */
export function listReadVariables(step: StepSpec): string[] {
  return listReaders(step).flatMap((reader) => listEarlierVariables(step, reader));
}

/** Returns the variables that a step sets after reading their earlier values, such as a cursor or a renewed token. */
export function listRenewedVariables(step: StepSpec): string[] {
  const read = listReadVariables(step);
  return listAssignedNames(step).filter((name) => read.includes(name));
}
