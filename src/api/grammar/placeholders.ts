import { InputError } from '../../runtime/errors.js';
import { clip } from '../../text/format.js';
import { didYouMean } from '../../text/suggest.js';
import { readExpression, replaceExpressions } from './embedded-expressions.js';

export type PlaceholderSource =
  | { kind: 'env' | 'vars'; name: string }
  | { kind: 'data'; set: string; column: string }
  | { kind: 'user' | 'iteration' | 'uuid' | 'now' | 'runId' | 'null' }
  | { kind: 'expression'; text: string }
  | { kind: 'randomInt'; min: number; max: number };

export interface Placeholder {
  source: PlaceholderSource;
  /** The required type of the value. It is also the JSON type when the placeholder is an entire JSON value. */
  cast?: 'number' | 'json';
}

/** A parsed string: literal parts and `$(…)` placeholders, in order. */
export type Template = (string | Placeholder)[];

/** Stands for null in JSON data. Unlike null itself, it survives every way of applying a manifest. */
export const JSON_NULL = '$(json null)';
const NULL_SOURCE = /^json\s+null$/;

const BARE = ['user', 'iteration', 'uuid', 'now', 'runId'] as const;
const FORMS =
  'env.X, data.SET.COLUMN, vars.X, user, iteration, uuid, now, runId, randomInt A B or = EXPRESSION';
/** Matches a column placeholder. A column name may contain pairs of parentheses, as in `$(data.d.Price (EUR))`. */
const COLUMN = /\$\((\s*(?:(?:number|json)\s+)?data\.[^()]*(?:\([^()]*\)[^()]*)+)\)/y;

/** Matches what may be a placeholder without parentheses of its own, and the escape for a literal `$(`. */
const CANDIDATES = /\$\$\(|\$\(([^()]*)\)/g;

/** Appends text to the last literal part of `parts`, or starts a new literal part. */
function appendText(parts: Template, text: string): Template {
  const last = parts.at(-1);
  if (typeof last === 'string') parts[parts.length - 1] = last + text;
  else if (text !== '') parts.push(text);
  return parts;
}

export function parseTemplate(text: string): Template {
  const parts: Template = [];
  let at = 0;
  for (let open = text.indexOf('$('); open !== -1; open = text.indexOf('$(', at)) {
    if (open > at && text[open - 1] === '$') {
      appendText(parts, `${text.slice(at, open - 1)}$(`);
      at = open + 2;
      continue;
    }
    const found = readExpression(text, open);
    if (found) {
      appendText(parts, text.slice(at, open)).push({
        source: { kind: 'expression', text: found.expression },
      });
      at = found.end;
      continue;
    }
    COLUMN.lastIndex = open;
    const close = COLUMN.test(text) ? COLUMN.lastIndex - 1 : text.indexOf(')', open);
    if (close === -1) {
      throw new InputError(`"${clip(text.slice(open), 40)}" has no closing ")". Write $$( for a literal $(.`);
    }
    appendText(parts, text.slice(at, open));
    parts.push(parsePlaceholder(text.slice(open + 2, close).trim()));
    at = close + 1;
  }
  return appendText(parts, text.slice(at));
}

/**
 * Parses a string in which `$(` may be literal, such as a key or a JSONPath. A candidate is a placeholder only if it
 * names a source of values, or is a likely misspelling of one. `tokens` matches the candidates, and its group captures
 * the text between the parentheses. `tokens` may also match other text in order to skip it. `adapt` may
 * rewrite the string first. In its argument, no placeholder contains a quote.
 */
export function parseLenientTemplate(
  written: string,
  { tokens = CANDIDATES, adapt }: { tokens?: RegExp; adapt?: (text: string) => string } = {},
): Template {
  const expressions: string[] = [];
  const numbered = replaceExpressions(written, (one) => `$(=${expressions.push(one) - 1})`, tokens);
  const text = adapt?.(numbered) ?? numbered;
  const parts: Template = [];
  let at = 0;
  const pattern = new RegExp(`${COLUMN.source}|${tokens.source}`, tokens.flags);
  for (const { 0: token, 1: column, 2: inner = column, index } of text.matchAll(pattern)) {
    appendText(parts, text.slice(at, index));
    at = index + token.length;
    const expression = inner?.startsWith('=') ? expressions[Number(inner.slice(1))] : undefined;
    if (expression !== undefined) parts.push({ source: { kind: 'expression', text: expression } });
    else if (inner !== undefined && namesSource(inner.trim())) parts.push(parsePlaceholder(inner.trim()));
    else appendText(parts, token === '$$(' ? '$(' : token);
  }
  return appendText(parts, text.slice(at));
}

/** Returns the first substring that looks like a placeholder. Use it for strings that do not support placeholders. */
export function findFirstPlaceholder(text: string): string | undefined {
  const simple = [...text.matchAll(/\$\(([^()]{1,200})\)/g)].find(([, inner = '']) =>
    namesSource(inner.trim()),
  );
  return simple?.[0] ?? /\$\(=.{1,200}\)/.exec(text)?.[0];
}

function namesSource(text: string): boolean {
  const [, word = '', dot] = /^(?:(?:number|json)\s+)?(\w+)(?:(\.)\w|\s|$)/.exec(text) ?? [];
  if (dot) return didYouMean(word, ['env', 'vars', 'data']) !== '';
  return NULL_SOURCE.test(text) || word === 'randomInt' || BARE.some((kind) => kind === word);
}

export function listPlaceholders(template: Template): Placeholder[] {
  return template.filter((part) => typeof part !== 'string');
}

function parsePlaceholder(text: string): Placeholder {
  if (NULL_SOURCE.test(text)) return { source: { kind: 'null' }, cast: 'json' };
  const [prefix, cast] = /^(number|json)\s+/.exec(text) ?? [''];
  const source = parseSource(text.slice(prefix.length));
  return cast === 'number' || cast === 'json' ? { source, cast } : { source };
}

function parseSource(text: string): PlaceholderSource {
  const bare = BARE.find((kind) => kind === text);
  if (bare) return { kind: bare };
  const [, kind, name] = /^(env|vars)\.(\S+)$/.exec(text) ?? [];
  if ((kind === 'env' || kind === 'vars') && name) return { kind, name };
  const [, set, column] = /^data\.([^.]+)\.(.+)$/.exec(text) ?? [];
  if (set && column) return { kind: 'data', set, column };
  if (text.startsWith('='))
    throw new InputError(
      'an expression takes no number or json prefix: write $(= int(…)) or $(= fromJson(…)).',
    );
  if (/^[\w.]+\(|^(?:vars|env)\.\S+\s/.test(text))
    throw new InputError(
      `$(${clip(text, 60)}) is not a placeholder. Begin an expression with "=", as in $(= uuid()).`,
    );
  if (text.startsWith('randomInt')) return parseRandomInt(text);
  throw new InputError(
    `$(${clip(text, 60)}) is not a placeholder.${didYouMean(text, BARE)} Use ${FORMS}; write $$( for a literal $(.`,
  );
}

function parseRandomInt(text: string): PlaceholderSource {
  const [, min, max] = (/^randomInt\s+(-?\d{1,15})\s+(-?\d{1,15})$/.exec(text) ?? []).map(Number);
  if (min === undefined || max === undefined || min > max) {
    throw new InputError(`$(${clip(text, 60)}) needs two integers, the lower first: $(randomInt 1 100).`);
  }
  return { kind: 'randomInt', min, max };
}
