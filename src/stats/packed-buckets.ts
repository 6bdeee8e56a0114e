import { HIGHEST_BUCKET, LOWEST_BUCKET } from './histogram.js';

/*
 * Encodes a histogram's `buckets` as a string, which is half the size of a JSON list and faster to read. Each number is
 * written in base 32, with the most significant digit first. The last digit uses the 32 characters that start at `0`,
 * and the other digits use the 32 that start at `]`. JSON escapes none of them. The first number is relative to the
 * lowest bucket, so it is never negative.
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

/** A reused buffer that is copied at the end. Growing a new array would take as long as the rest of the work. */
const numbers: number[] = [];

/**
 * Decodes packed buckets. Returns undefined if `text` is malformed, a bucket is out of range, or a count exceeds
 * `maxCount`.
 */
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
