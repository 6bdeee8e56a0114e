import { isCelScalar, toJsonValue } from '../../api/grammar/cel-json.js';
import { summarizeCelError } from '../../api/grammar/cel-errors.js';
import { parseExpression, type Expression, type ExpectedType } from '../../api/grammar/expression.js';
import { asFailureError, FailureError, toBodyFailure } from '../../net/failure.js';
import { getErrorCode } from '../../runtime/errors.js';
import {
  asResponse,
  buildVariablesWithMaps,
  ExpressionVariables,
  type ReadableResponse,
  type Subject,
} from './expression-variables.js';
import { NO_SCOPE, type Env, type TemplateScope } from './scope.js';

const ABSENCE_CODES: unknown[] = [
  'no_such_key',
  'index_out_of_bounds',
  'optional_value_missing',
  'unknown_variable',
];
/** Matches type mismatches by their text, because the CEL library names the operand types only in its message. */
const TYPE_MISMATCH =
  /^(no such overload|found no matching overload|Expression of type)|(bool|bool operands), got '/;
const TYPE_HINT = 'make the types agree, with int(…), string(…) or a comparison';

/** Returns whether an evaluation failed because a value is missing or null. A `list<null>` does not count as null. */
export function isAbsence(error: unknown): boolean {
  if (ABSENCE_CODES.includes(getErrorCode(error))) return true;
  const reason = summarizeCelError(error);
  return TYPE_MISMATCH.test(reason) && /\bnull\b(?!>)/.test(reason);
}

/**
 * Returns the reason that an evaluation failed. The CEL library names a missing key or variable only in its message.
 */
function explainError(error: unknown, response: ReadableResponse | undefined): string {
  const reason = summarizeCelError(error);
  if (response?.messages && reason === 'Unknown variable: message') return 'no message was received';
  const isMismatch = getErrorCode(error) === 'type_mismatch' || TYPE_MISMATCH.test(reason);
  if (isMismatch && !isAbsence(error)) return `${reason}: ${TYPE_HINT}`;
  if (reason !== 'No such key: json' || !response) return reason;
  if (response.messages)
    return response.messages.latest ? 'the message is not JSON' : 'no message was received';
  return response.json() === undefined ? 'the body is not JSON' : reason;
}

/**
 * Evaluates an expression. On failure, it throws an Error that quotes the expression and gives the reason. It throws a
 * FailureError if the body or the messages cannot be read. Values are quoted in full so that they can be redacted.
 */
export type Evaluate<T> = (scope: TemplateScope, subject?: Subject) => T;

/**
 * Compiles an expression that returns undefined for errors that `isIgnored` accepts. A FailureError is never ignored or
 * wrapped.
 */
export function compileExpression(
  text: string,
  expression: Expression,
  env: Env,
  isIgnored?: (error: unknown) => boolean,
): Evaluate<unknown> {
  const evaluate: Evaluate<unknown> = (scope, subject) => {
    try {
      return expression.evaluate(new ExpressionVariables(scope, subject, env));
    } catch (error) {
      if (getErrorCode(error) !== 'unsupported_type') throw error;
      return expression.evaluate(buildVariablesWithMaps(scope, subject, env));
    }
  };
  return (scope, subject) => {
    // A condition may fail on every response, and capturing unused stack traces would be most of its cost.
    const { stackTraceLimit } = Error;
    Error.stackTraceLimit = 0;
    try {
      return evaluate(scope, subject);
    } catch (error) {
      const failure = toBodyFailure(error);
      if (failure instanceof FailureError) throw failure;
      if (isIgnored?.(error)) return undefined;
      throw new Error(`${text} cannot be evaluated: ${explainError(error, asResponse(subject))}`, {
        cause: error,
      });
    } finally {
      Error.stackTraceLimit = stackTraceLimit;
    }
  };
}

function compileConverted(
  text: string,
  expression: Expression,
  env: Env,
  convert: (value: unknown) => unknown,
): Evaluate<unknown> {
  const evaluate = compileExpression(text, expression, env);
  return (scope, subject) => {
    const value = evaluate(scope, subject);
    try {
      return convert(value);
    } catch (error) {
      throw new Error(`${text} cannot be used: ${summarizeCelError(error)}`, { cause: error });
    }
  };
}

/** Compiles an expression whose value is JSON data in the form that parsing gives: a long number is a string. */
export function compileValue(text: string, env: Env, wanted: ExpectedType = 'any'): Evaluate<unknown> {
  return compileConverted(text, parseExpression(text, wanted), env, (value) => toJsonValue(value, String));
}

/** Works like `compileValue`, but a value that is itself a long number is a bigint. */
export function compileCapturedValue(text: string, env: Env): Evaluate<unknown> {
  return compileConverted(text, parseExpression(text, 'any', true), env, (value) =>
    typeof value === 'bigint' ? toJsonValue(value) : toJsonValue(value, String),
  );
}

/** Compiles an expression of `set`. A single value keeps its CEL type, and a list or a map becomes JSON data. */
export function compileAssignedValue(text: string, env: Env): Evaluate<unknown> {
  return compileConverted(text, parseExpression(text, 'any', true), env, (value) => {
    // The conversion also rejects a value that no placeholder could write.
    const json = toJsonValue(value);
    return isCelScalar(value) ? value : json;
  });
}

/** Compiles the expression of a `$(= …)`. Its value is JSON data in which a long number is a bigint. */
export function compilePlaceholderValue(text: string, env: Env): Evaluate<unknown> {
  const evaluate = compileConverted(text, parseExpression(text, 'any', true), env, toJsonValue);
  return (scope, subject) => {
    try {
      return evaluate(scope, subject);
    } catch (error) {
      throw asFailureError(error, 'expression');
    }
  };
}

const constants = new WeakMap<Env, Map<string, unknown>>();

/**
 * Returns the value of a `$(= …)` that is the same throughout the run. It is computed once, because some signatures are
 * randomized, and the value that is masked must be the value that is sent.
 */
export function evaluateConstant(text: string, env: Env): unknown {
  const known = constants.get(env) ?? new Map<string, unknown>();
  constants.set(env, known);
  if (!known.has(text)) known.set(text, compilePlaceholderValue(text, env)(NO_SCOPE));
  return known.get(text);
}
