import { createRequire } from 'node:module';
import type * as JsonP3 from 'json-p3';
import { InputError, getErrorMessage } from '../../runtime/errors.js';
import { keepLongNumbers } from '../../text/json.js';
import { parseLenientTemplate, type Template } from './placeholders.js';

/** Returns the values that a JSONPath matches in a parsed document. */
export type JsonPath = (document: unknown) => unknown[];

const require = createRequire(import.meta.url);

/** Compiles a JSONPath. `written` is the form that error messages quote. */
export function compileJsonPath(path: string, written = path): JsonPath {
  // The library is loaded on first use, because most tests have no JSONPath and workers should start fast.
  const { jsonpath } = require('json-p3') as typeof JsonP3;
  try {
    const query = jsonpath.compile(path);
    return (document) => {
      const found = query.query(document as JsonP3.JSONValue);
      return keepLongNumbers(found.values(), document, (index) => found.nodes[index]?.location ?? []);
    };
  } catch (error) {
    throw new InputError(
      `"${written}" is not a JSONPath (${getErrorMessage(error)}). Write one like $.items[0].id.`,
    );
  }
}

export function compileRegex(source: string): RegExp {
  try {
    return new RegExp(source);
  } catch (error) {
    throw new InputError(`${getErrorMessage(error)}. Use JavaScript's syntax, without the slashes.`);
  }
}

/**
 * Parses a regular expression that may contain placeholders. `\$(` is a dollar sign and a group, never a placeholder.
 */
export function parseRegexTemplate(source: string): Template {
  return parseLenientTemplate(source, { tokens: /\\.|\$\$\(|\$\(([^()]*)\)/gs });
}

/** Returns a pattern that matches `value` literally, inside or outside a character class. */
export function escapeInRegex(value: string): string {
  return value.replace(/[\\^$.*+?()[\]{}|-]/g, '\\$&');
}

/** Matches a quoted string, or a dot and the member name after it. */
const STRING_OR_MEMBER =
  /'(?:[^'\\]|\\.)*'|"(?:[^"\\]|\\.)*"|\$\([^()]*\)|(\.\.?)((?:[\w\x80-\uffff]|\$\([^()]*\))+)/gs;

/**
 * Parses a JSONPath that may contain placeholders. `.$(vars.key)` becomes `['$(vars.key)']`, so that any value can be a
 * member name.
 */
export function parseJsonPathTemplate(path: string): Template {
  const adapt = (text: string): string =>
    text.replace(STRING_OR_MEMBER, (whole, dots: string | undefined, name: string | undefined) =>
      name?.includes('$(') ? `${dots === '..' ? dots : ''}['${name}']` : whole,
    );
  return parseLenientTemplate(path, { adapt });
}

/** Returns the opening quote if `text` ends inside a string literal. `quotes` lists the quote characters. */
export function findOpenQuote(text: string, quotes: string): string | undefined {
  let open: string | undefined;
  for (let at = 0; at < text.length; at++) {
    const char = text.charAt(at);
    if (open === undefined) open = quotes.includes(char) ? char : undefined;
    else if (char === '\\') at++;
    else if (char === open) open = undefined;
  }
  return open;
}

/**
 * Returns the function that escapes a value that follows `before` in a JSONPath. At the start, the value is unchanged.
 * Between quotes, it is escaped. Elsewhere, it becomes a single literal. An integer too large for a double becomes a
 * string, as it does in parsed documents.
 */
export function escapeInJsonPath(before: string): (value: string) => string {
  if (before === '') return (value) => value;
  const quote = findOpenQuote(before, `'"`);
  if (quote === '"') return (value) => JSON.stringify(value).slice(1, -1);
  if (quote) return (value) => JSON.stringify(value).slice(1, -1).replace(/\\.|'/g, requote);
  return (value) => {
    const bare = /^-?(0|[1-9]\d*)$/.test(value)
      ? Number.isSafeInteger(Number(value))
      : /^(true|false|null|-?(0|[1-9]\d*)\.\d+)$/.test(value);
    return bare ? value : JSON.stringify(value);
  };
}

function requote(token: string): string {
  if (token === "'") return "\\'";
  return token === '\\"' ? '"' : token;
}
