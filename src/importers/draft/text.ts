import { isUtf8 } from 'node:buffer';
import { randomInt } from 'node:crypto';
import { refuse } from '../../runtime/errors.js';
import { clip, toOneLine } from '../../text/format.js';

/*
 * Importers work on text in the form in which it is sent. A placeholder is enclosed in two Unicode noncharacters, so
 * that it survives splitting and decoding, and a literal `$(` in the file is never mistaken for a placeholder. A byte
 * that is not valid UTF-8 is represented by the lone surrogate U+DC00 plus the byte's value.
 */

/** The opening mark has a random part. Otherwise a file could forge a placeholder, and read the user's variables. */
const OPENING = `\ufdd0${randomInt(1e8, 1e9)}`;
const PLACEHOLDER = new RegExp(`${OPENING}([\\w.\ufdd2]+)\ufdd1`, 'g');
const RAW_BYTE = /([\udc80-\udcff])/u;

/** Returns a placeholder. `source` is the ASCII text that a manifest has between `$(` and `)`. */
export function createDraftPlaceholder(source: string): string {
  const escape = (character: string): string => `\ufdd2${Buffer.from(character).toString('hex')}`;
  return `${OPENING}${source.replace(/[^\w.\ufdd2]/g, escape)}\ufdd1`;
}

export function hasPlaceholder(text: string): boolean {
  return text.search(PLACEHOLDER) !== -1;
}

/** Returns the source of the placeholder that makes up all of `text`, if there is one. */
export function readSolePlaceholder(text: string): string | undefined {
  const [before, source, after, ...rest] = text.split(PLACEHOLDER);
  return before === '' && after === '' && rest.length === 0 ? source : undefined;
}

/** Returns the names of the variables that `text` uses. */
export function listPlaceholderVariables(text: string): string[] {
  return Array.from(text.matchAll(PLACEHOLDER)).flatMap(([, source = '']) => source.split('env.').slice(1));
}

/** Applies `change` to the text between placeholders. */
export function mapLiteral(text: string, change: (literal: string) => string): string {
  return text
    .split(PLACEHOLDER)
    .map((piece, i) => (i % 2 === 0 ? change(piece) : createDraftPlaceholder(piece)))
    .join('');
}

/** Converts `text` to the template syntax of a manifest. */
export function toManifestTemplate(text: string): string {
  if (text.includes('$\ufdd0')) refuse('a manifest cannot hold a "$" just before a variable');
  return formatPlaceholders(text.replaceAll('$(', () => '$$('));
}

/** Returns `text` with its placeholders in the readable form `$(…)`. */
export function formatPlaceholders(text: string): string {
  const unescape = (_escape: string, hex: string): string => Buffer.from(hex, 'hex').toString();
  return text.replace(
    PLACEHOLDER,
    (_whole, source: string) => `$(${source.replace(/\ufdd2(..)/g, unescape)})`,
  );
}

/** Returns `text` as the name of a step, a flow or a scenario, which cannot contain `$(`. */
export function toDisplayName(text: string): string {
  return clip(toOneLine(text).replace(/\$+\(/g, '('), 90);
}

export function isBinary(text: string): boolean {
  return RAW_BYTE.test(text);
}

export function decodeDraftBytes(bytes: Buffer): string {
  if (isUtf8(bytes)) return bytes.toString();
  return bytes
    .toString('latin1')
    .replace(/[\x80-\xff]/g, (byte) => String.fromCharCode(0xdc00 + byte.charCodeAt(0)));
}

export function encodeDraftText(text: string): Buffer {
  return Buffer.concat(
    text
      .split(RAW_BYTE)
      .map((piece, i) => (i % 2 === 0 ? Buffer.from(piece) : Buffer.of(piece.charCodeAt(0) & 0xff))),
  );
}

/**
 * Percent-encodes the bytes that `unsafe` matches. The default is everything except RFC 3986's unreserved characters.
 */
export function percentEncodeLiterals(text: string, unsafe = /[^\w.~-]+/g): string {
  const encode = (run: string): string =>
    encodeDraftText(run).toString('hex').toUpperCase().replace(/../g, '%$&');
  return mapLiteral(text, (literal) => literal.replace(unsafe, encode));
}

/** Decodes a name or value from a query string or form. Returns undefined if its escapes are not valid UTF-8. */
export function decodeFormComponent(text: string): string | undefined {
  try {
    return decodeURIComponent(text.replaceAll('+', ' '));
  } catch {
    return undefined;
  }
}

/** Splits `text` at the first `separator`. The second item is undefined if there is no separator. */
export function splitAt(text: string, separator: string): [string, string | undefined] {
  const at = text.indexOf(separator);
  return at === -1 ? [text, undefined] : [text.slice(0, at), text.slice(at + separator.length)];
}

/** Returns `base` if it is free. Otherwise, appends `separator` and the first free number, starting from 2. */
export function findFreeName(
  base: string,
  separator: string,
  taken: { has: (name: string) => boolean },
): string {
  let name = base;
  for (let count = 2; taken.has(name); count++) name = `${base}${separator}${count}`;
  return name;
}
