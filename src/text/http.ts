import { isUtf8 } from 'node:buffer';

/**
 * Encodes a header value as UTF-8. Control characters are percent-encoded, because a header cannot have a line break.
 */
export function encodeHeaderValue(text: string): string {
  if (!/[^\x20-\x7e]/.test(text)) return text;
  return Buffer.from(text.replace(/[^\t\x20-\x7e\x80-\uffff]/g, encodeURIComponent)).toString('latin1');
}

/** Decodes a header value whose bytes are stored as Latin-1. The bytes are read as UTF-8 if they are valid UTF-8. */
export function decodeHeaderValue(value: string): string {
  if (!/[\x80-\xff]/.test(value)) return value;
  const bytes = Buffer.from(value, 'latin1');
  return isUtf8(bytes) ? bytes.toString() : value;
}

/** Works like `encodeURIComponent`, but replaces a lone surrogate with U+FFFD instead of throwing. */
export function percentEncode(text: string): string {
  if (/^[\w.~-]*$/.test(text)) return text;
  return encodeURIComponent(text.replace(/\p{Surrogate}/gu, '\ufffd'));
}

/** Trims spaces and tabs. `trim()` would also remove 0xA0, which is the last byte of many UTF-8 characters. */
export function trimBlanks(text: string): string {
  let [start, end] = [0, text.length];
  while (text[start] === ' ' || text[start] === '\t') start++;
  while (end > start && (text[end - 1] === ' ' || text[end - 1] === '\t')) end--;
  return text.slice(start, end);
}
