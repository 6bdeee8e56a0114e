import { summarizeCelError } from '../../api/grammar/cel-errors.js';
import { parseExpression, parseStrictAlternatives } from '../../api/grammar/expression.js';
import type { Response } from '../../engine/requests/response.js';
import {
  compileExpression,
  compileValue,
  isAbsence,
  type Evaluate,
} from '../../engine/templates/expression.js';
import { stringifyValue, type Env, type TemplateScope } from '../../engine/templates/template.js';
import { FailureError } from '../../net/failure.js';

export function createWrongValueError(text: string, value: unknown, wanted: string): Error {
  const shown =
    typeof value === 'string' ? `the string "${value}"` : value === null ? 'null' : stringifyValue(value);
  return new Error(`${text} must be ${wanted}, but is ${shown}`);
}

export function compileCondition(text: string, env: Env): Evaluate<boolean> {
  const evaluate = compileValue(text, env, 'bool');
  return (scope, response) => {
    const value = evaluate(scope, response);
    if (typeof value === 'boolean') return value;
    throw createWrongValueError(text, value, 'true or false');
  };
}

/**
 * Compiles a condition on a message. The condition is false if a value that it needs is missing or null. The compiled
 * function throws if the result is any other non-boolean value. Other errors, such as a type mismatch, are thrown only
 * with `strict`.
 */
export function compileMatch(text: string, env: Env, strict = false): Evaluate<boolean> {
  const alternatives = strict
    ? parseStrictAlternatives(text).map((one) => compileExpression(text, one, env, isAbsence))
    : [compileExpression(text, parseExpression(text, 'bool'), env, () => true)];
  return (scope, response) => {
    let mistake: Error | undefined;
    for (const evaluate of alternatives) {
      try {
        if (toMatch(text, evaluate(scope, response))) return true;
      } catch (error) {
        if (error instanceof FailureError || !(error instanceof Error)) throw error;
        // As with `||`, the error is ignored if a later alternative is true.
        mistake ??= error;
      }
    }
    if (mistake) throw mistake;
    return false;
  };
}

function toMatch(text: string, value: unknown): boolean {
  if (typeof value === 'boolean') return value;
  if (value === undefined || value === null) return false;
  const { message } = createWrongValueError(text, value, 'true or false');
  throw new Error(
    `${message}: compare the value with something, as in VALUE != null, or test for it with has(…)`,
  );
}

/**
 * Compiles a function that returns why a condition does not hold on a response, or undefined if it holds. A condition
 * that cannot be evaluated does not hold. The function throws a FailureError if the body or the messages cannot be
 * read.
 */
export function compileObjection(
  text: string,
  env: Env,
): (response: Response, scope: TemplateScope) => string | undefined {
  const holds = compileCondition(text, env);
  const isFalse = `${text} is false`;
  return (response, scope) => {
    try {
      return holds(scope, response) ? undefined : isFalse;
    } catch (error) {
      if (error instanceof FailureError) throw error;
      return summarizeCelError(error);
    }
  };
}

/** Returns whether an expression reads any of these members of `response`. */
export function readsResponse(text: string, members: readonly string[]): boolean {
  return parseExpression(text).references.some(
    ({ path: [root, member] }) => root === 'response' && (member === undefined || members.includes(member)),
  );
}

/** Returns whether an expression needs the response body. */
export function readsBody(text: string): boolean {
  return readsResponse(text, ['text', 'json']);
}
