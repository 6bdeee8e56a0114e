import { isUtf8 } from 'node:buffer';
import { refuse } from '../../runtime/errors.js';

/*
 * Importers work on text as it is to be sent. A placeholder within it stands between two noncharacters, so
 * that it survives splitting and decoding, and a `$(` of the file's own is never mistaken for one. A byte
 * that is not UTF-8 stands as the lone surrogate U+DC00 plus its value.
 */

const PLACEHOLDER = /\ufdd0([\w.\ufdd2]+)\ufdd1/g;
const RAW_BYTE = /([\udc80-\udcff])/u;

/** `source` is what a manifest writes between `$(` and `)`. */
export function placeholder(source: string): string {
  return `\ufdd0${source.replaceAll(' ', '\ufdd2')}\ufdd1`;
}

export function hasPlaceholder(text: string): boolean {
  return text.search(PLACEHOLDER) !== -1;
}

/** The names of the variables that `text` uses. */
export function variablesIn(text: string): string[] {
  return Array.from(text.matchAll(PLACEHOLDER)).flatMap(([, source = '']) => source.split('env.').slice(1));
}

/** Changes the text around placeholders. */
export function mapLiteral(text: string, change: (literal: string) => string): string {
  return text
    .split(PLACEHOLDER)
    .map((piece, i) => (i % 2 === 0 ? change(piece) : placeholder(piece)))
    .join('');
}

/** `text` in a manifest's own syntax. */
export function templateOf(text: string): string {
  if (text.includes('$\ufdd0')) refuse('a manifest cannot hold a "$" just before a variable');
  return spelledOut(text.replaceAll('$(', () => '$$('));
}

/** `text` with its placeholders as a person reads them. */
export function spelledOut(text: string): string {
  return text.replace(PLACEHOLDER, (_whole, source: string) => `$(${source.replaceAll('\ufdd2', ' ')})`);
}

export function isBinary(text: string): boolean {
  return RAW_BYTE.test(text);
}

export function textOf(bytes: Buffer): string {
  if (isUtf8(bytes)) return bytes.toString();
  return bytes
    .toString('latin1')
    .replace(/[\x80-\xff]/g, (byte) => String.fromCharCode(0xdc00 + byte.charCodeAt(0)));
}

export function bytesOf(text: string): Buffer {
  return Buffer.concat(
    text
      .split(RAW_BYTE)
      .map((piece, i) => (i % 2 === 0 ? Buffer.from(piece) : Buffer.of(piece.charCodeAt(0) & 0xff))),
  );
}

/** Percent-encodes each byte of what `unsafe` matches. By default that is all but RFC 3986's unreserved characters. */
export function percentEncoded(text: string, unsafe = /[^\w.~-]+/g): string {
  const encode = (run: string): string => bytesOf(run).toString('hex').toUpperCase().replace(/../g, '%$&');
  return mapLiteral(text, (literal) => literal.replace(unsafe, encode));
}

/** A name or a value of a query or a form. Undefined if its escapes are not those of UTF-8. */
export function formDecoded(text: string): string | undefined {
  try {
    return decodeURIComponent(text.replaceAll('+', ' '));
  } catch {
    return undefined;
  }
}

/** What is before the first `separator`, and what is after it if there is one. */
export function splitAt(text: string, separator: string): [string, string | undefined] {
  const at = text.indexOf(separator);
  return at === -1 ? [text, undefined] : [text.slice(0, at), text.slice(at + separator.length)];
}

/** Returns `base`, or if that is taken, `base` and `separator` with the first free number from 2. */
export function findFreeName(
  base: string,
  separator: string,
  taken: { has: (name: string) => boolean },
): string {
  let name = base;
  for (let count = 2; taken.has(name); count++) name = `${base}${separator}${count}`;
  return name;
}
