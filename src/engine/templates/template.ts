import { randomUUID } from 'node:crypto';
import { isCelScalar, toJsonValue } from '../../api/grammar/cel-json.js';
import { isConstantSource, isTransforming, parseExpression } from '../../api/grammar/expression.js';
import {
  parseTemplate,
  type Placeholder,
  type PlaceholderSource,
  type Template,
} from '../../api/grammar/placeholders.js';
import { FailureError } from '../../net/failure.js';
import { InputError } from '../../runtime/errors.js';
import { tryParseJson, stringifyJsonExactly } from '../../text/json.js';
import { keepComputedValue } from './computed.js';
import { compilePlaceholderValue, evaluateConstant } from './expression.js';
import { getRunId, NO_SCOPE, type Env, type TemplateScope } from './scope.js';

export { NO_SCOPE, type CaptureScope, type Env, type LinkBase, type TemplateScope } from './scope.js';

/** A string that is the same for every request, or a function that builds the string for one request. */
export type Text = string | ((scope: TemplateScope) => string);

/** The position of a placeholder: the text on either side of it, with `_` for each other placeholder. */
export interface PlaceholderPosition {
  before: string;
  after: string;
  placeholder: Placeholder;
}

/** Formats the value of a placeholder. If the placeholder has a cast, `json` is the value as JSON. */
type FormatValue = (value: unknown, json?: string) => string;

/** Chooses how values are formatted at a position. It is called once, at compile time. */
export type Escape = (place: PlaceholderPosition) => FormatValue;

export const verbatim: Escape = () => stringifyValue;

export function fill(text: Text, scope: TemplateScope): string {
  return typeof text === 'string' ? text : text(scope);
}

export function isFixed(text: Text): text is string {
  return typeof text === 'string';
}

export function stringifyValue(value: unknown): string {
  if (typeof value === 'string') return value;
  if (Number.isFinite(value) || typeof value === 'bigint') return String(value);
  if (isCelScalar(value)) return stringifyValue(toJsonValue(value));
  return value === undefined || value === null ? '' : (stringifyJsonExactly(value) ?? '');
}

/** Returns the JSON that `$(number …)` or `$(json …)` produces for `value`. */
export function castToJson(value: unknown, cast: Placeholder['cast']): string {
  if (cast === 'json' && typeof value !== 'string') return stringifyJsonExactly(value) ?? 'null';
  const given = stringifyValue(value);
  const text = given.trim();
  // A number keeps all of its digits, even more than a double can hold.
  if (cast === 'number' && /^-?(0|[1-9]\d*)(\.\d+)?(e[+-]?\d+)?$/i.test(text)) return text;
  if (cast === 'number' && /^[+-]?\d+$/.test(text)) return BigInt(text).toString();
  if (cast === 'number' && text !== '' && Number.isFinite(Number(text))) return String(Number(text));
  if (cast === 'json' && tryParseJson(text) !== undefined) return text;
  throw new FailureError(
    'request',
    `$(${cast ?? ''} …) got a value that is not ${cast === 'json' ? 'JSON' : 'a number'}: "${given}"`,
  );
}

/**
 * Adds the check of a cast to `format`. Inside a longer string a cast adds no type, so the value is written unchanged.
 * The value must still be valid for the cast.
 */
function enforceCast(cast: Placeholder['cast'], format: FormatValue): FormatValue {
  if (!cast) return format;
  return (value) => {
    const json = castToJson(value, cast);
    return format(value === null ? json : value, json);
  };
}

/**
 * Returns a variable, or throws if it is not set. A step that was skipped by `when` or `oneOf` has captured nothing,
 * and a request must not be sent with a missing value.
 */
function getVariable({ vars }: TemplateScope, name: string): unknown {
  const value = vars?.[name];
  if (typeof value === 'string') return value;
  if (value !== undefined) return isCelScalar(value) ? toJsonValue(value) : value;
  throw new FailureError(
    'request',
    `vars.${name} is not set, because the step that captures it did not run: add when: has(vars.${name})`,
  );
}

/** Compiles a `$(= …)`. A result that may be a signature is kept, so that it can be masked. */
function compileExpressionSource(expression: string, env: Env): (scope: TemplateScope) => unknown {
  const evaluate = compilePlaceholderValue(expression, env);
  if (!isTransforming(parseExpression(expression))) return evaluate;
  return (scope) => {
    const value = evaluate(scope);
    keepComputedValue(scope, { expression, text: stringifyValue(value) });
    return value;
  };
}

function compileSource(source: PlaceholderSource, env: Env): (scope: TemplateScope) => unknown {
  switch (source.kind) {
    case 'env':
      return () => env[source.name];
    case 'vars':
      return (scope) => getVariable(scope, source.name);
    case 'data':
      return ({ rows }) => rows[source.set]?.[source.column];
    case 'user':
      return ({ id }) => id;
    case 'iteration':
      return ({ iteration }) => iteration;
    case 'uuid':
      return () => randomUUID();
    case 'now':
      return () => new Date().toISOString();
    case 'runId':
      return () => getRunId(env);
    case 'expression':
      return isConstantSource(source)
        ? () => evaluateConstant(source.text, env)
        : compileExpressionSource(source.text, env);
    case 'null':
      return () => null;
    case 'randomInt':
      return () => source.min + Math.floor(Math.random() * (source.max - source.min + 1));
  }
}

/** Concatenates pieces. Adjacent fixed pieces are joined now instead of for each request. */
export function join(pieces: readonly Text[]): Text {
  const merged: Text[] = [];
  for (const piece of pieces) {
    const last = merged.at(-1);
    if (last !== undefined && isFixed(last) && isFixed(piece)) merged[merged.length - 1] = last + piece;
    else merged.push(piece);
  }
  if (merged.length <= 1) return merged[0] ?? '';
  return (scope) => {
    let text = '';
    for (const piece of merged) text += fill(piece, scope);
    return text;
  };
}

export function mapText(text: Text, change: (text: string) => string): Text {
  return isFixed(text) ? change(text) : (scope) => change(text(scope));
}

/**
 * Compiles a placeholder, whose value is passed through `format`. A placeholder that is the same throughout the run is
 * evaluated once, now, and throws an InputError if its value is invalid.
 */
export function compilePlaceholder(
  { source, cast }: Placeholder,
  env: Env,
  format: (value: unknown) => string,
): Text {
  if (source.kind === 'null') return format(null);
  const read = source.kind === 'now' && cast === 'number' ? Date.now : compileSource(source, env);
  if (!isConstantSource(source)) return (scope) => format(read(scope));
  try {
    return format(read(NO_SCOPE));
  } catch (error) {
    throw error instanceof FailureError
      ? new InputError(source.kind === 'env' ? `${error.message}. Correct env.${source.name}` : error.message)
      : error;
  }
}

export function compileTemplate(template: Template, env: Env, escape: Escape = verbatim): Text {
  const written = template.map((part) => (typeof part === 'string' ? part : '_'));
  const outline = written.join('');
  let at = 0;
  return join(
    template.map((part) => {
      const before = outline.slice(0, at);
      at += typeof part === 'string' ? part.length : 1;
      if (typeof part === 'string') return part;
      const format = escape({ before, after: outline.slice(at), placeholder: part });
      return compilePlaceholder(part, env, enforceCast(part.cast, format));
    }),
  );
}

export function compileText(written: string, env: Env, escape?: Escape): Text {
  return compileTemplate(parseTemplate(written), env, escape);
}

/** Returns a function that applies `make` to the filled-in text. The result is reused until the text changes. */
export function derive<T>(text: Text, make: (text: string) => T): (scope: TemplateScope) => T {
  if (isFixed(text)) {
    const made = make(text);
    return () => made;
  }
  let last: { from: string; made: T } | undefined;
  return (scope) => {
    const from = text(scope);
    if (last?.from !== from) last = { from, made: make(from) };
    return last.made;
  };
}

/** Fills in a string that may contain only `env` placeholders. */
export function fillEnv(written: string, env: Env): string {
  return fill(compileText(written, env), NO_SCOPE);
}
