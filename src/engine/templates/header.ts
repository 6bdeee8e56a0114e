import { openQuote } from '../../api/grammar/matchers.js';
import { headerValue, percentEncode } from '../../text/http.js';
import { compileText, mapText, stringOf, type Env, type Escape, type Text } from './template.js';

export type HeaderTexts = (readonly [name: string, value: Text])[];

/** Only separators are encoded, so that a captured cookie is sent back exactly as the server set it. */
const escapeInCookie: Escape = ({ before, after }) => {
  const start = before.slice(before.lastIndexOf(';') + 1).trim();
  // A placeholder that is neither a cookie name nor a cookie value represents complete cookies.
  if (start === '' && /^\s*(;|$)/.test(after)) return stringOf;
  const isName = !start.includes('=') && /^[^;]*=/.test(after);
  const separators = isName ? /[;=]/g : openQuote(start, '"') ? /[;"]/g : /;/g;
  return (value) => stringOf(value).replace(separators, percentEncode);
};

const escapeInReferer: Escape = ({ before }) =>
  /\?.*=$/.test(before) ? (value) => percentEncode(stringOf(value)) : stringOf;

const escapeQuoted = (value: unknown): string => stringOf(value).replace(/["\\]/g, '\\$&');

/** Keeps a value within its quoted string or its parameter, as RFC 9110, section 5.6, defines them. */
const escapeInField: Escape = ({ before, after }) => {
  if (openQuote(before, '"')) return escapeQuoted;
  if (!/;\s*[\w-]+=$/.test(before) || !/^\s*([;,]|$)/.test(after)) return stringOf;
  return (value) => {
    const text = stringOf(value);
    return /[;,]/.test(text) && !/^"([^"\\]|\\.)*"$/.test(text) ? `"${escapeQuoted(text)}"` : text;
  };
};

const ESCAPES = new Map([
  ['cookie', escapeInCookie],
  ['referer', escapeInReferer],
]);

export function compileHeaders(headers: Record<string, string>, env: Env): HeaderTexts {
  return Object.entries(headers).map(([written, value]) => {
    const name = written.toLowerCase();
    return [name, mapText(compileText(value, env, ESCAPES.get(name) ?? escapeInField), headerValue)];
  });
}
