import {
  parseExpression,
  parseStrictAlternatives,
  summarizeCelError,
  type Expression,
  type ExpectedType,
} from '../../api/grammar/expression.js';
import { toBodyFailure } from '../../engine/requests/body-failure.js';
import type { Response } from '../../engine/requests/response.js';
import { stringifyValue, type Env, type TemplateScope } from '../../engine/templates/template.js';
import { FailureError } from '../../net/failure.js';
import { getErrorCode } from '../../runtime/errors.js';
import { ExpressionVariables, buildVariablesWithMaps } from './expression-variables.js';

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
function isAbsence(error: unknown): boolean {
  if (ABSENCE_CODES.includes(getErrorCode(error))) return true;
  const reason = summarizeCelError(error);
  return TYPE_MISMATCH.test(reason) && /\bnull\b(?!>)/.test(reason);
}

/**
 * Returns the reason that an evaluation failed. The CEL library names a missing key or variable only in its message.
 */
function explainError(error: unknown, response: Response | undefined): string {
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
export type Evaluate<T> = (scope: TemplateScope, response?: Response) => T;

/**
 * Compiles an expression that returns undefined for errors that `isIgnored` accepts. A FailureError is never ignored or
 * wrapped.
 */
function compile(
  text: string,
  expression: Expression,
  env: Env,
  isIgnored?: (error: unknown) => boolean,
): Evaluate<unknown> {
  const evaluate: Evaluate<unknown> = (scope, response) => {
    try {
      return expression.evaluate(new ExpressionVariables(scope, response, env));
    } catch (error) {
      if (getErrorCode(error) !== 'unsupported_type') throw error;
      return expression.evaluate(buildVariablesWithMaps(scope, response, env));
    }
  };
  return (scope, response) => {
    // A condition may fail on every response, and capturing unused stack traces would be most of its cost.
    const { stackTraceLimit } = Error;
    Error.stackTraceLimit = 0;
    try {
      return evaluate(scope, response);
    } catch (error) {
      const failure = toBodyFailure(error);
      if (failure instanceof FailureError) throw failure;
      if (isIgnored?.(error)) return undefined;
      throw new Error(`${text} cannot be evaluated: ${explainError(error, response)}`, { cause: error });
    } finally {
      Error.stackTraceLimit = stackTraceLimit;
    }
  };
}

/**
 * Converts a CEL value to JSON data. A value that came from JSON is returned unchanged, so its long numbers stay
 * numbers.
 */
function toJson(value: unknown): unknown {
  if (typeof value === 'bigint') return Number.isSafeInteger(Number(value)) ? Number(value) : String(value);
  if (typeof value === 'number' && !Number.isFinite(value)) throw new Error(`JSON has no number ${value}`);
  if (typeof value !== 'object' || value === null) return value;
  if (Array.isArray(value)) {
    const items = value.map(toJson);
    return items.every((item, i) => item === value[i]) ? value : items;
  }
  if (value instanceof Map) return toJson(Object.fromEntries(value));
  if (value instanceof Date) return value.toISOString();
  if (value instanceof Uint8Array) return Buffer.from(value).toString('base64');
  const prototype: unknown = Object.getPrototypeOf(value);
  if (prototype !== Object.prototype && prototype !== null) return convertCelTypeToJson(value);
  const members = Object.entries(value).map(([key, item]) => [key, toJson(item), item] as const);
  const same = members.every(([, converted, item]) => converted === item);
  return same ? value : Object.fromEntries(members.map(([key, converted]) => [key, converted]));
}

/** Converts an unsigned integer or a duration. A duration becomes its number of seconds, followed by `s`. */
function convertCelTypeToJson(value: { valueOf(): unknown; toString(): string }): unknown {
  const primitive = value.valueOf();
  if (typeof primitive === 'bigint') return toJson(primitive);
  if (typeof primitive === 'number') return value.toString();
  throw new Error(
    'the value cannot be converted to JSON: use one of its fields, or its value with orValue(…)',
  );
}

export function compileValue(text: string, env: Env, wanted: ExpectedType = 'any'): Evaluate<unknown> {
  const evaluate = compile(text, parseExpression(text, wanted), env);
  return (scope, response) => {
    const value = evaluate(scope, response);
    try {
      return toJson(value);
    } catch (error) {
      throw new Error(`${text} cannot be used: ${summarizeCelError(error)}`, { cause: error });
    }
  };
}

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
    ? parseStrictAlternatives(text).map((one) => compile(text, one, env, isAbsence))
    : [compile(text, parseExpression(text, 'bool'), env, () => true)];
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
