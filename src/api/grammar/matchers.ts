import { createRequire } from 'node:module';
import type * as JsonP3 from 'json-p3';
import { InputError, messageOf } from '../../runtime/errors.js';
import { keepLongNumbers } from '../../text/json.js';
import { parseLenientTemplate, type Template } from './placeholders.js';

/** The values that a JSONPath matches in a parsed document. */
export type JsonPath = (document: unknown) => unknown[];

const require = createRequire(import.meta.url);

/** `written` is what a message calls it. */
export function compileJsonPath(path: string, written = path): JsonPath {
  // Loaded on first use: most tests have no JSONPath, and workers should start fast.
  const { jsonpath } = require('json-p3') as typeof JsonP3;
  try {
    const query = jsonpath.compile(path);
    return (document) => {
      const found = query.query(document as JsonP3.JSONValue);
      return keepLongNumbers(found.values(), document, (index) => found.nodes[index]?.location ?? []);
    };
  } catch (error) {
    throw new InputError(
      `"${written}" is not a JSONPath (${messageOf(error)}). Write one like $.items[0].id.`,
    );
  }
}

export function compileRegex(source: string): RegExp {
  try {
    return new RegExp(source);
  } catch (error) {
    throw new InputError(`${messageOf(error)}. Use JavaScript's syntax, without the slashes.`);
  }
}

/** `\$(` is a dollar sign and a group, never a placeholder. */
export function parseRegexTemplate(source: string): Template {
  return parseLenientTemplate(source, /\\.|\$\$\(|\$\(([^()]*)\)/gs);
}

/** A pattern that matches `value` and nothing else, inside a character class or outside one. */
export function escapeInRegex(value: string): string {
  return value.replace(/[\\^$.*+?()[\]{}|-]/g, '\\$&');
}

/** A quoted string, or else a dot and the member name after it. */
const STRING_OR_MEMBER =
  /'(?:[^'\\]|\\.)*'|"(?:[^"\\]|\\.)*"|\$\([^()]*\)|(\.\.?)((?:[\w\x80-\uffff]|\$\([^()]*\))+)/gs;

/** `.$(vars.key)` is read as `['$(vars.key)']`, where any value can be a name. */
export function parseJsonPathTemplate(path: string): Template {
  return parseLenientTemplate(
    path.replace(STRING_OR_MEMBER, (whole, dots: string | undefined, name: string | undefined) =>
      name?.includes('$(') ? `${dots === '..' ? dots : ''}['${name}']` : whole,
    ),
  );
}

/** The quote of the string that `text` ends inside, if it does. `quotes` are the characters that open one. */
export function openQuote(text: string, quotes: string): string | undefined {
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
 * How a value is written after `before` in a JSONPath: as it is at the start, escaped between quotes, and
 * elsewhere as one literal. A whole number too long for a double is a string, as it is in parsed documents.
 */
export function escapeInJsonPath(before: string): (value: string) => string {
  if (before === '') return (value) => value;
  const quote = openQuote(before, `'"`);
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
