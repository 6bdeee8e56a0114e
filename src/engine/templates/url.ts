import { parseTemplate } from '../../api/grammar/placeholders.js';
import { FailureError } from '../../net/failure.js';
import { percentEncode } from '../../text/http.js';
import { compileTemplate, fill, NO_SCOPE, stringOf, type Env, type Escape, type Text } from './template.js';

/** Text that ends before its URL's path has begun. */
const IN_AUTHORITY = /^(http|ws)s?:\/\/[^/?#]*$/i;

function escapeSegment(value: string): string {
  return value === '.' || value === '..' ? value.replaceAll('.', '%2E') : percentEncode(value);
}

/** With a gap in its place, `DELETE /orders/$(vars.id)` would name all the orders. */
function segmentOf(value: unknown): string {
  if (value !== null) return stringOf(value);
  throw new FailureError(
    'request',
    'a value in the path is null: guard the step, as with when: vars.id != null',
  );
}

/** A user, a password, or both with their colon. With `mayBeEncoded`, a value that is valid as it stands is kept. */
function escapeCredentials(value: string, mayBeEncoded: boolean): string {
  if (mayBeEncoded && !/[/?#\\]|%(?![\da-f]{2})/i.test(value)) return value;
  return percentEncode(value).replaceAll('%3A', ':');
}

/** Any number of segments, as they stand; but a value that would end the path is one segment. */
function escapePrefix(value: string): string {
  return /[?#]/.test(value) ? percentEncode(value) : value;
}

/**
 * A placeholder that begins a URL is the URL, or its start. One that follows it or the host, and whose value
 * begins with "/", is the path. Any other is one value: a host, a user or password, a segment or a parameter.
 */
function escapeInUrl(start: string, isPrefix: boolean): Escape {
  return ({ before, after, placeholder }) => {
    if (before === '') return (value) => stringOf(value).trim();
    const known = start === '' ? before : start + before.slice(1);
    const fromEnv = placeholder.source.kind === 'env';
    if (IN_AUTHORITY.test(known)) {
      if (/^[^/?#]*@/.test(after)) return (value) => escapeCredentials(stringOf(value), isPrefix);
      if (fromEnv) return (value) => stringOf(value).trim();
      const hasHost = !/(\/|@)$/.test(known);
      return (value) => {
        const text = stringOf(value);
        return hasHost && text.startsWith('/') ? text : text.replace(/[/?#@\\]/g, percentEncode);
      };
    }
    if (isPrefix && !known.includes('?')) return (value) => escapePrefix(stringOf(value));
    if (/[?#]/.test(known)) return (value) => escapeSegment(stringOf(value));
    if (before !== '_' || known.endsWith('/')) return (value) => escapeSegment(segmentOf(value));
    return (value) => {
      const text = stringOf(value);
      return text.startsWith('/') ? text : escapeSegment(text);
    };
  };
}

/** With `isPrefix`, paths will be added to the URL, and a value in its own path may be several segments. */
export function compileUrl(written: string, env: Env, isPrefix = false): Text {
  const template = parseTemplate(written);
  const [first] = template;
  const start = typeof first === 'object' && first.source.kind === 'env' ? env[first.source.name] : undefined;
  return compileTemplate(template, env, escapeInUrl(start?.trim() ?? '', isPrefix));
}

/** A URL that others are built on, and that may name only the environment. */
export function fillBaseUrl(written: string, env: Env): string {
  return fill(compileUrl(written, env, true), NO_SCOPE);
}

/** The name of the captured value that `written` begins with, if it does. */
export function leadingCapture(written: string): string | undefined {
  const [first] = parseTemplate(written);
  return typeof first === 'object' && first.source.kind === 'vars' ? first.source.name : undefined;
}

function parameterName(pair: string): string {
  const [name = ''] = new URLSearchParams(pair).keys();
  return name;
}

/** `path` with the parameters of `query` before its own, but for those that it sets itself. */
export function withQuery(path: string, query: string): string {
  const [, pathname = '', own = ''] = /^([^?#]*)\??([^#]*)/.exec(path) ?? [];
  if (own === '') return `${pathname}?${query}`;
  const set = own.split('&').map(parameterName);
  const kept = query.split('&').filter((pair) => !set.includes(parameterName(pair)));
  return `${pathname}?${[...kept, own].join('&')}`;
}
