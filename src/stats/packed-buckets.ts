import { HIGHEST_BUCKET, LOWEST_BUCKET } from './histogram.js';

/*
 * A histogram's `buckets` as text, which takes half the bytes of a JSON list and is quicker to read. Each number is
 * written in base 32, highest digit first. Its last digit is one of the 32 characters from `0` on, and any other one of
 * those from `]` on; JSON escapes none of them. The first number is counted from the lowest bucket, so it has no sign.
 */
const BASE = 32;
const LAST_DIGITS = '0'.charCodeAt(0);
const OTHER_DIGITS = ']'.charCodeAt(0);

function packNumber(value: number): string {
  let text = String.fromCharCode(LAST_DIGITS + (value % BASE));
  for (let rest = Math.floor(value / BASE); rest > 0; rest = Math.floor(rest / BASE))
    text = String.fromCharCode(OTHER_DIGITS + (rest % BASE)) + text;
  return text;
}

export function packBuckets(buckets: readonly number[]): string {
  return buckets.map((value, i) => packNumber(i === 0 ? value - LOWEST_BUCKET : value)).join('');
}

/** Reused, and copied at the end: a new list would take as long to grow as the rest of the work. */
const numbers: number[] = [];

/** Undefined unless `text` is pairs in this notation, with no bucket out of range and no count over `maxCount`. */
export function unpackBuckets(text: string, maxCount: number): number[] | undefined {
  let length = 0;
  let value = 0;
  let bucket = LOWEST_BUCKET;
  for (let i = 0; i < text.length; i++) {
    const code = text.charCodeAt(i);
    if (code >= LAST_DIGITS && code < LAST_DIGITS + BASE) {
      value += code - LAST_DIGITS;
      if (length % 2 === 0) bucket += value;
      else if (value > maxCount) return undefined;
      numbers[length] = length === 0 ? bucket : value;
      length++;
      value = 0;
    } else if (code >= OTHER_DIGITS && code < OTHER_DIGITS + BASE && i + 1 < text.length)
      value = (value + code - OTHER_DIGITS) * BASE;
    else return undefined;
  }
  return length % 2 === 0 && bucket <= HIGHEST_BUCKET ? numbers.slice(0, length) : undefined;
}
