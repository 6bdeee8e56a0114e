import { CelResponse } from '../../api/grammar/cel.js';
import { parseExpression, summaryOf, type Wanted } from '../../api/grammar/expression.js';
import type { StreamMessage } from '../../api/grammar/stream-message.js';
import { codeOf } from '../../runtime/errors.js';
import type { Answer } from './answer.js';
import { stringOf, type Env, type Scope } from './template.js';

/** Throws an Error that quotes the expression and says why it has no value. Values are quoted whole, for the Redactor. */
export type Evaluate<T> = (scope: Scope, answer?: Answer) => T;

const NO_VARS = {};

/** The variables of one evaluation. Each is worked out only if it is read. */
class Variables {
  constructor(
    private readonly scope: Scope,
    private readonly answer: Answer | undefined,
    readonly env: Env,
  ) {}

  get response(): CelResponse | undefined {
    return this.answer && new CelResponse(this.answer);
  }

  get message(): StreamMessage | undefined {
    return this.answer?.messages?.latest;
  }

  get vars(): unknown {
    return this.scope.vars ?? NO_VARS;
  }

  get data(): unknown {
    return this.scope.rows;
  }

  get user(): bigint {
    return BigInt(this.scope.id);
  }

  get iteration(): bigint {
    return BigInt(this.scope.iteration);
  }
}

function withMaps(value: unknown): unknown {
  if (Array.isArray(value)) return value.map(withMaps);
  if (typeof value !== 'object' || value === null) return value;
  return new Map(Object.entries(value).map(([key, item]) => [key, withMaps(item)]));
}

/** The library tells a value's type by its `constructor`, so an object with a key of that name must go as a Map. */
function variablesWithMaps(scope: Scope, answer: Answer | undefined, env: Env): object {
  const { message, vars, data, user, iteration } = new Variables(scope, answer, env);
  const mapped = (one: StreamMessage): StreamMessage => one.withJson(withMaps(one.json));
  const [messages, latest] = [answer?.messages, message && mapped(message)];
  const response =
    answer &&
    new CelResponse({
      status: answer.status,
      latencyMs: answer.latencyMs,
      messages: messages && { latest, count: messages.count, kept: () => messages.kept().map(mapped) },
      headers: () => answer.headers(),
      text: () => answer.text(),
      json: () => withMaps(answer.json()),
    });
  return { response, message: latest, vars: withMaps(vars), data: withMaps(data), env, user, iteration };
}

function reasonOf(error: unknown, answer: Answer | undefined): string {
  const reason = summaryOf(error);
  if (answer?.messages && reason === 'Unknown variable: message') return 'no message came';
  if (reason !== 'No such key: json' || !answer) return reason;
  if (answer.messages) return answer.messages.latest ? 'the message is not JSON' : 'no message came';
  return answer.json() === undefined ? 'the body is not JSON' : reason;
}

/** With `otherwise`, an expression that has no value gives that in the place of an error. */
function compile(text: string, wanted: Wanted, env: Env, otherwise?: unknown): Evaluate<unknown> {
  const expression = parseExpression(text, wanted);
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
      if (otherwise !== undefined) return otherwise;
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
  const evaluate = compile(text, wanted, env);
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

/** Whether a condition holds. One that cannot be evaluated does not. */
export function compileMatch(text: string, env: Env): Evaluate<boolean> {
  const evaluate = compile(text, 'bool', env, false);
  return (scope, answer) => evaluate(scope, answer) === true;
}

/** Gives why a condition does not hold on an answer, or undefined if it does. One that cannot be evaluated does not. */
export function compileObjection(
  text: string,
  env: Env,
): (answer: Answer, scope: Scope) => string | undefined {
  const holds = compileCondition(text, env);
  const isFalse = `${text} is false`;
  return (answer, scope) => {
    try {
      return holds(scope, answer) ? undefined : isFalse;
    } catch (error) {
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
