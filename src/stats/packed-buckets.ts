import { LOWEST_BUCKET } from './histogram.js';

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

/** Undefined if `text` is not whole numbers in this notation. Their range is for the caller to check. */
export function unpackBuckets(text: string): number[] | undefined {
  const buckets: number[] = [];
  let higher = 0;
  for (let i = 0; i < text.length; i++) {
    const code = text.charCodeAt(i);
    if (code >= LAST_DIGITS && code < LAST_DIGITS + BASE) {
      buckets.push(higher + code - LAST_DIGITS);
      higher = 0;
    } else if (code >= OTHER_DIGITS && code < OTHER_DIGITS + BASE && i + 1 < text.length)
      higher = (higher + code - OTHER_DIGITS) * BASE;
    else return undefined;
  }
  if (buckets[0] !== undefined) buckets[0] += LOWEST_BUCKET;
  return buckets;
}
