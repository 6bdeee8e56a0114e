import { isUtf8 } from 'node:buffer';

/** A header cannot hold a line break, so control characters travel percent-encoded; the rest as UTF-8. */
export function headerValue(text: string): string {
  if (!/[^\x20-\x7e]/.test(text)) return text;
  return Buffer.from(text.replace(/[^\t\x20-\x7e\x80-\uffff]/g, encodeURIComponent)).toString('latin1');
}

/** The text of a header's bytes, which are held as Latin-1: UTF-8 if they are valid as that. */
export function headerText(value: string): string {
  if (!/[\x80-\xff]/.test(value)) return value;
  const bytes = Buffer.from(value, 'latin1');
  return isUtf8(bytes) ? bytes.toString() : value;
}

/** `encodeURIComponent`, but half a character becomes U+FFFD rather than an error. */
export function percentEncode(text: string): string {
  if (/^[\w.~-]*$/.test(text)) return text;
  return encodeURIComponent(text.replace(/\p{Surrogate}/gu, '\ufffd'));
}

/** Not `trim()`, to which 0xA0, the last byte of many a UTF-8 character, is a space. */
export function trimBlanks(text: string): string {
  let [start, end] = [0, text.length];
  while (text[start] === ' ' || text[start] === '\t') start++;
  while (end > start && (text[end - 1] === ' ' || text[end - 1] === '\t')) end--;
  return text.slice(start, end);
}
