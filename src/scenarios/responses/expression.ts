import {
  parseExpression,
  parseStrictAlternatives,
  summaryOf,
  type Expression,
  type Wanted,
} from '../../api/grammar/expression.js';
import { toBodyFailure } from '../../engine/requests/body-failure.js';
import type { Response } from '../../engine/requests/response.js';
import { stringOf, type Env, type Scope } from '../../engine/templates/template.js';
import { FailureError } from '../../net/failure.js';
import { codeOf } from '../../runtime/errors.js';
import { Variables, variablesWithMaps } from './expression-variables.js';

const ABSENCE_CODES: unknown[] = [
  'no_such_key',
  'index_out_of_bounds',
  'optional_value_missing',
  'unknown_variable',
];
/** The library has no fields for the types of the operands, and names them only in its message. */
const TYPE_MISMATCH =
  /^(no such overload|found no matching overload|Expression of type)|(bool|bool operands), got '|^the text ".*" never equals/;
const TYPE_FIX = 'make the types agree, with int(…), string(…) or a comparison';

/** Whether an evaluation failed because a value is missing or null. `list<null>` is a list, and is not null. */
function isAbsence(error: unknown): boolean {
  if (ABSENCE_CODES.includes(codeOf(error))) return true;
  const reason = summaryOf(error);
  return TYPE_MISMATCH.test(reason) && /\bnull\b(?!>)/.test(reason);
}

/** Says why an evaluation failed. */
function reasonOf(error: unknown, answer: Response | undefined): string {
  const reason = summaryOf(error);
  if (answer?.messages && reason === 'Unknown variable: message') return 'no message came';
  if (TYPE_MISMATCH.test(reason) && !isAbsence(error)) return `${reason}: ${TYPE_FIX}`;
  if (reason !== 'No such key: json' || !answer) return reason;
  if (answer.messages) return answer.messages.latest ? 'the message is not JSON' : 'no message came';
  return answer.json() === undefined ? 'the body is not JSON' : reason;
}

/**
 * Throws an Error that quotes the expression and says why it has no value, or a FailureError if the body or the
 * messages cannot be read. Values are quoted whole, for the Redactor.
 */
export type Evaluate<T> = (scope: Scope, answer?: Response) => T;

/** An error for which `isIgnored` is true gives undefined. A FailureError is never ignored or wrapped. */
function compile(
  text: string,
  expression: Expression,
  env: Env,
  isIgnored?: (error: unknown) => boolean,
): Evaluate<unknown> {
  const evaluate: Evaluate<unknown> = (scope, answer) => {
    try {
      return expression.evaluate(new Variables(scope, answer, env));
    } catch (error) {
      if (codeOf(error) !== 'unsupported_type') throw error;
      return expression.evaluate(variablesWithMaps(scope, answer, env));
    }
  };
  return (scope, answer) => {
    // A condition may fail on every answer, and the stacks that nobody reads would be most of its cost.
    const { stackTraceLimit } = Error;
    Error.stackTraceLimit = 0;
    try {
      return evaluate(scope, answer);
    } catch (error) {
      const failure = toBodyFailure(error);
      if (failure instanceof FailureError) throw failure;
      if (isIgnored?.(error)) return undefined;
      throw new Error(`${text} cannot be evaluated: ${reasonOf(error, answer)}`, { cause: error });
    } finally {
      Error.stackTraceLimit = stackTraceLimit;
    }
  };
}

/** A value of CEL's as JSON would hold it. What came from JSON is returned as it is, so its long numbers stay numbers. */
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
  if (prototype !== Object.prototype && prototype !== null) return ownTypeToJson(value);
  const members = Object.entries(value).map(([key, item]) => [key, toJson(item), item] as const);
  const same = members.every(([, converted, item]) => converted === item);
  return same ? value : Object.fromEntries(members.map(([key, converted]) => [key, converted]));
}

/** An unsigned number, or a duration, which goes as its seconds with an `s`. */
function ownTypeToJson(value: { valueOf(): unknown; toString(): string }): unknown {
  const primitive = value.valueOf();
  if (typeof primitive === 'bigint') return toJson(primitive);
  if (typeof primitive === 'number') return value.toString();
  throw new Error('JSON cannot hold it: take one of its fields, or its value with orValue(…)');
}

export function compileValue(text: string, env: Env, wanted: Wanted = 'any'): Evaluate<unknown> {
  const evaluate = compile(text, parseExpression(text, wanted), env);
  return (scope, answer) => {
    const value = evaluate(scope, answer);
    try {
      return toJson(value);
    } catch (error) {
      throw new Error(`${text} cannot be used: ${summaryOf(error)}`, { cause: error });
    }
  };
}

export function wrongValue(text: string, value: unknown, wanted: string): Error {
  const shown = typeof value === 'string' ? `the text "${value}"` : value === null ? 'null' : stringOf(value);
  return new Error(`${text} is not ${wanted}, but ${shown}`);
}

export function compileCondition(text: string, env: Env): Evaluate<boolean> {
  const evaluate = compileValue(text, env, 'bool');
  return (scope, answer) => {
    const value = evaluate(scope, answer);
    if (typeof value === 'boolean') return value;
    throw wrongValue(text, value, 'true or false');
  };
}

/**
 * Whether a condition holds on a message. It does not if a value that it needs is missing or null. The function throws
 * if the result is any other value than a boolean. Other errors, such as a type mismatch, throw only with `strict`.
 */
export function compileMatch(text: string, env: Env, strict = false): Evaluate<boolean> {
  const alternatives = strict
    ? parseStrictAlternatives(text).map((one) => compile(text, one, env, isAbsence))
    : [compile(text, parseExpression(text, 'bool'), env, () => true)];
  return (scope, answer) => {
    let mistake: Error | undefined;
    for (const evaluate of alternatives) {
      try {
        if (toMatch(text, evaluate(scope, answer))) return true;
      } catch (error) {
        if (error instanceof FailureError || !(error instanceof Error)) throw error;
        // As with `||`, a later alternative that is true makes up for it.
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
  const { message } = wrongValue(text, value, 'true or false');
  throw new Error(
    `${message}: compare the value with something, as in VALUE != null, or test for it with has(…)`,
  );
}

/**
 * Gives why a condition does not hold on an answer, or undefined if it does. One that cannot be evaluated does not.
 * Throws a FailureError if the body or the messages cannot be read.
 */
export function compileObjection(
  text: string,
  env: Env,
): (answer: Response, scope: Scope) => string | undefined {
  const holds = compileCondition(text, env);
  const isFalse = `${text} is false`;
  return (answer, scope) => {
    try {
      return holds(scope, answer) ? undefined : isFalse;
    } catch (error) {
      if (error instanceof FailureError) throw error;
      return summaryOf(error);
    }
  };
}

/** Whether an expression reads any of these members of `response`. */
export function readsResponse(text: string, members: readonly string[]): boolean {
  return parseExpression(text).references.some(
    ({ path: [root, member] }) => root === 'response' && (member === undefined || members.includes(member)),
  );
}

/** Whether an expression needs the answer's body to be kept. */
export function readsBody(text: string): boolean {
  return readsResponse(text, ['text', 'json']);
}
