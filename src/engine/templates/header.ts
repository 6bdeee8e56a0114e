import { findOpenQuote } from '../../api/grammar/matchers.js';
import { encodeHeaderValue, percentEncode } from '../../text/http.js';
import { compileText, mapText, stringifyValue, type Env, type Escape, type Text } from './template.js';

export type HeaderTexts = (readonly [name: string, value: Text])[];

/** Only separators are encoded, so that a captured cookie is sent back exactly as the server set it. */
const escapeInCookie: Escape = ({ before, after }) => {
  const start = before.slice(before.lastIndexOf(';') + 1).trim();
  // A placeholder that is neither a cookie name nor a cookie value represents complete cookies.
  if (start === '' && /^\s*(;|$)/.test(after)) return stringifyValue;
  const isName = !start.includes('=') && /^[^;]*=/.test(after);
  const separators = isName ? /[;=]/g : findOpenQuote(start, '"') ? /[;"]/g : /;/g;
  return (value) => stringifyValue(value).replace(separators, percentEncode);
};

const escapeInReferer: Escape = ({ before }) =>
  /\?.*=$/.test(before) ? (value) => percentEncode(stringifyValue(value)) : stringifyValue;

const escapeQuoted = (value: unknown): string => stringifyValue(value).replace(/["\\]/g, '\\$&');

/** Keeps a value within its quoted string or its parameter, as RFC 9110, section 5.6, defines them. */
const escapeInField: Escape = ({ before, after }) => {
  if (findOpenQuote(before, '"')) return escapeQuoted;
  if (!/;\s*[\w-]+=$/.test(before) || !/^\s*([;,]|$)/.test(after)) return stringifyValue;
  return (value) => {
    const text = stringifyValue(value);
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
    return [name, mapText(compileText(value, env, ESCAPES.get(name) ?? escapeInField), encodeHeaderValue)];
  });
}
