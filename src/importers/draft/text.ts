import { isUtf8 } from 'node:buffer';
import { refuse } from '../../runtime/errors.js';

/*
 * Importers work on text in the form in which it is sent. A placeholder is enclosed in two Unicode noncharacters, so
 * that it survives splitting and decoding, and a literal `$(` in the file is never mistaken for a placeholder. A byte
 * that is not valid UTF-8 is represented by the lone surrogate U+DC00 plus the byte's value.
 */

const PLACEHOLDER = /\ufdd0([\w.\ufdd2]+)\ufdd1/g;
const RAW_BYTE = /([\udc80-\udcff])/u;

/** Returns a placeholder. `source` is the text that a manifest has between `$(` and `)`. */
export function createDraftPlaceholder(source: string): string {
  return `\ufdd0${source.replaceAll(' ', '\ufdd2')}\ufdd1`;
}

export function hasPlaceholder(text: string): boolean {
  return text.search(PLACEHOLDER) !== -1;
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
  return text.replace(PLACEHOLDER, (_whole, source: string) => `$(${source.replaceAll('\ufdd2', ' ')})`);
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
