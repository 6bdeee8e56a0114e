import { randomUUID } from 'node:crypto';
import {
  parseTemplate,
  type Placeholder,
  type Source,
  type Template,
} from '../../api/grammar/placeholders.js';
import type { Address } from '../../net/address.js';
import { FailureError } from '../../net/failure.js';
import { InputError } from '../../runtime/errors.js';
import { parseJsonOrNot, stringifyJsonExactly } from '../../text/json.js';
import type { Row } from '../data/row.js';

/** The URL and headers of what was asked, against which a link in its answer is resolved. */
export interface LinkBase extends Address {
  headers: Record<string, string>;
  /** What the `<base>` of the page that held the link says. */
  baseHref?: string;
}

/** What placeholders are filled from. */
export interface Scope {
  /** Unique in the fleet, counting from 1. */
  readonly id: number;
  /** This user's, counting from 0. */
  readonly iteration: number;
  readonly rows: Readonly<Record<string, Row | undefined>>;
  readonly vars: Readonly<Record<string, unknown>> | undefined;
  /** For each of `vars`, the request whose answer it was captured from. */
  readonly capturedFrom?: Readonly<Record<string, LinkBase | undefined>>;
}

/** A scope that captures are put into. */
export interface CaptureScope extends Scope {
  vars: Record<string, unknown> | undefined;
  capturedFrom: Record<string, LinkBase | undefined> | undefined;
}

/** Text that is the same for every request, or the way to make it for one. */
export type Text = string | ((scope: Scope) => string);

export type Env = Readonly<Record<string, string>>;

/** Where a placeholder stands: the text as written on either side, with `_` for each other placeholder. */
export interface Place {
  before: string;
  after: string;
  placeholder: Placeholder;
}

/** `json` is the JSON text of the value, if its placeholder has a cast. */
type Format = (value: unknown, json?: string) => string;

/** Chooses, once, how values are written at a place. */
export type Escape = (place: Place) => Format;

export const verbatim: Escape = () => stringOf;

export const NO_SCOPE: Scope = { id: 0, iteration: 0, rows: {}, vars: undefined };

export function fill(text: Text, scope: Scope): string {
  return typeof text === 'string' ? text : text(scope);
}

export function isFixed(text: Text): text is string {
  return typeof text === 'string';
}

export function stringOf(value: unknown): string {
  if (typeof value === 'string') return value;
  if (Number.isFinite(value)) return String(value);
  return value === undefined || value === null ? '' : (stringifyJsonExactly(value) ?? '');
}

/** The JSON text that `$(number …)` or `$(json …)` stands for. */
export function castToJson(value: unknown, cast: Placeholder['cast']): string {
  if (cast === 'json' && typeof value !== 'string') return stringifyJsonExactly(value) ?? 'null';
  const given = stringOf(value);
  const text = given.trim();
  // A number keeps its digits, even more of them than a double holds.
  if (cast === 'number' && /^-?(0|[1-9]\d*)(\.\d+)?(e[+-]?\d+)?$/i.test(text)) return text;
  if (cast === 'number' && /^[+-]?\d+$/.test(text)) return BigInt(text).toString();
  if (cast === 'number' && text !== '' && Number.isFinite(Number(text))) return String(Number(text));
  if (cast === 'json' && parseJsonOrNot(text) !== undefined) return text;
  throw new FailureError(
    'request',
    `$(${cast ?? ''} …) was given what is not ${cast === 'json' ? 'JSON' : 'a number'}: "${given}"`,
  );
}

/** Within other text a cast adds no type, so the value is written as it came. It must still be what the cast says. */
function obeying(cast: Placeholder['cast'], format: Format): Format {
  if (!cast) return format;
  return (value) => {
    const json = castToJson(value, cast);
    return format(value === null ? json : value, json);
  };
}

/** A step that `when` or `oneOf` passed over has captured nothing, and a request must not go with a gap. */
function variableOf({ vars }: Scope, name: string): unknown {
  const value = vars?.[name];
  if (value !== undefined) return value;
  throw new FailureError(
    'request',
    `vars.${name} is not set, since the step that captures it did not run: add when: has(vars.${name})`,
  );
}

function compileSource(source: Source, env: Env): (scope: Scope) => unknown {
  switch (source.kind) {
    case 'env':
      return () => env[source.name];
    case 'vars':
      return (scope) => variableOf(scope, source.name);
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
    case 'randomInt':
      return () => source.min + Math.floor(Math.random() * (source.max - source.min + 1));
  }
}

/** Joins pieces, doing now whatever does not depend on the request. */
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

/** The text of a placeholder, by way of `format`. One that names the environment is worked out once, or throws an InputError. */
export function compilePlaceholder(
  { source, cast }: Placeholder,
  env: Env,
  format: (value: unknown) => string,
): Text {
  const read = source.kind === 'now' && cast === 'number' ? Date.now : compileSource(source, env);
  if (source.kind !== 'env') return (scope) => format(read(scope));
  try {
    return format(read(NO_SCOPE));
  } catch (error) {
    throw error instanceof FailureError
      ? new InputError(`${error.message}. Correct env.${source.name}`)
      : error;
  }
}

export function compileTemplate(template: Template, env: Env, escape: Escape = verbatim): Text {
  const written = template.map((part) => (typeof part === 'string' ? part : '_'));
  const whole = written.join('');
  let at = 0;
  return join(
    template.map((part) => {
      const before = whole.slice(0, at);
      at += typeof part === 'string' ? part.length : 1;
      if (typeof part === 'string') return part;
      const format = escape({ before, after: whole.slice(at), placeholder: part });
      return compilePlaceholder(part, env, obeying(part.cast, format));
    }),
  );
}

export function compileText(written: string, env: Env, escape?: Escape): Text {
  return compileTemplate(parseTemplate(written), env, escape);
}

/** What `make` makes of the text. It is made again only when the text differs from the last. */
export function derive<T>(text: Text, make: (text: string) => T): (scope: Scope) => T {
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

/** Fills in text that may name only the environment. */
export function fillEnv(written: string, env: Env): string {
  return fill(compileText(written, env), NO_SCOPE);
}
