import { parseExpression } from '../../api/grammar/expression.js';
import { parseTemplate, type Template } from '../../api/grammar/placeholders.js';
import { FailureError } from '../../net/failure.js';
import { percentEncode } from '../../text/http.js';
import {
  compileTemplate,
  fill,
  NO_SCOPE,
  stringifyValue,
  type Env,
  type Escape,
  type Text,
} from './template.js';

/** Matches the start of a URL, if the path has not begun yet. */
const IN_AUTHORITY = /^(http|ws)s?:\/\/[^/?#]*$/i;

function escapeSegment(value: string): string {
  return value === '.' || value === '..' ? value.replaceAll('.', '%2E') : percentEncode(value);
}

/** Converts a value to a path segment. Null throws, or `DELETE /orders/$(vars.id)` would refer to all orders. */
function toSegment(value: unknown): string {
  if (value !== null) return stringifyValue(value);
  throw new FailureError(
    'request',
    'a value in the path is null: add a condition to the step, such as when: vars.id != null',
  );
}

/**
 * Escapes a user name, a password, or both with their colon. With `mayBeEncoded`, an already valid value is unchanged.
 */
function escapeCredentials(value: string, mayBeEncoded: boolean): string {
  if (mayBeEncoded && !/[/?#\\]|%(?![\da-f]{2})/i.test(value)) return value;
  return percentEncode(value).replaceAll('%3A', ':');
}

/** Keeps any number of path segments unchanged, but encodes a value that would end the path as a single segment. */
function escapePrefix(value: string): string {
  return /[?#]/.test(value) ? percentEncode(value) : value;
}

/**
 * Chooses the escaping for each placeholder in a URL. A placeholder at the start is the URL, or the start of the URL. A
 * placeholder that follows that one or the host is the path, if its value begins with "/". Any other placeholder is a
 * single value: a host, a user name or password, a segment or a parameter.
 */
function escapeInUrl(start: string, isPrefix: boolean): Escape {
  return ({ before, after, placeholder }) => {
    if (before === '') return (value) => stringifyValue(value).trim();
    const known = start === '' ? before : start + before.slice(1);
    const fromEnv = placeholder.source.kind === 'env';
    if (IN_AUTHORITY.test(known)) {
      if (/^[^/?#]*@/.test(after)) return (value) => escapeCredentials(stringifyValue(value), isPrefix);
      if (fromEnv) return (value) => stringifyValue(value).trim();
      const hasHost = !/(\/|@)$/.test(known);
      return (value) => {
        const text = stringifyValue(value);
        return hasHost && text.startsWith('/') ? text : text.replace(/[/?#@\\]/g, percentEncode);
      };
    }
    if (isPrefix && !known.includes('?')) return (value) => escapePrefix(stringifyValue(value));
    if (/[?#]/.test(known)) return (value) => escapeSegment(stringifyValue(value));
    if (before !== '_' || known.endsWith('/')) return (value) => escapeSegment(toSegment(value));
    return (value) => {
      const text = stringifyValue(value);
      return text.startsWith('/') ? text : escapeSegment(text);
    };
  };
}

/** Compiles a URL. `isPrefix` means that paths will be appended, and lets a value in the path span several segments. */
export function compileUrl(written: string | Template, env: Env, isPrefix = false): Text {
  const template = typeof written === 'string' ? parseTemplate(written) : written;
  const [first] = template;
  const start = typeof first === 'object' && first.source.kind === 'env' ? env[first.source.name] : undefined;
  return compileTemplate(template, env, escapeInUrl(start?.trim() ?? '', isPrefix));
}

/** Fills in a base URL, which may contain only `env` placeholders. */
export function fillBaseUrl(written: string | Template, env: Env): string {
  return fill(compileUrl(written, env, true), NO_SCOPE);
}

/**
 * Returns the variable that an expression selects its value from, as in `pick(vars.links)`. If the value is a relative
 * link, it is resolved against the response that the variable was captured from. A string that the expression builds has
 * no such variable.
 */
export function findLinkSource(expression: string): string | undefined {
  const { type, references } = parseExpression(expression);
  return type === 'string' ? undefined : references.find(({ path }) => path[0] === 'vars')?.path[1];
}

/** Returns the name of the captured variable that `written` starts with, if any. */
export function findLeadingCapture(written: string): string | undefined {
  const [first] = parseTemplate(written);
  if (typeof first !== 'object') return undefined;
  if (first.source.kind === 'expression') return findLinkSource(first.source.text);
  return first.source.kind === 'vars' ? first.source.name : undefined;
}

function getParameterName(pair: string): string {
  const [name = ''] = new URLSearchParams(pair).keys();
  return name;
}

/** Returns `path` with the parameters of `query` before its own. Parameters that `path` already sets are not added. */
export function mergeUrlQuery(path: string, query: string): string {
  const [, pathname = '', own = ''] = /^([^?#]*)\??([^#]*)/.exec(path) ?? [];
  if (own === '') return `${pathname}?${query}`;
  const set = own.split('&').map(getParameterName);
  const kept = query.split('&').filter((pair) => !set.includes(getParameterName(pair)));
  return `${pathname}?${[...kept, own].join('&')}`;
}
