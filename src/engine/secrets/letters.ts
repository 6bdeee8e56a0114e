import type { Span } from './encodings.js';

/* A text that was grouped, wrapped, quoted or normalised keeps its letters and digits, so secrets are sought in those. */

const LETTERS = String.raw`([a-zA-Z\d]+(?!\p{M}))|([\p{L}\p{N}]\p{M}*)`;
/** Tags, a terminal's colours and quoted-printable's escapes, which have letters of their own. */
const MARKUP = String.raw`<\/?[a-zA-Z][^<>]{0,200}>|\x1b\[[\d;]*m|=[\dA-F]{2}`;

const HAS_MARKUP = new RegExp(MARKUP);
const ALL_LETTERS = new RegExp(LETTERS, 'gu');
const LETTERS_OUTSIDE_MARKUP = new RegExp(`${MARKUP}|${LETTERS}`, 'gu');

/** The letters and digits of a text, without their accents. */
export function lettersOf(text: string): string {
  return text.normalize('NFKD').replace(/[^\p{L}\p{N}]+/gu, '');
}

/** What `lettersOf` gives, with the way back to the text. */
export class Letters {
  readonly text: string = '';
  /** Where each letter starts and ends in the original. */
  private readonly starts: number[] = [];
  private readonly ends: number[] = [];

  private constructor(original: string, pattern: RegExp) {
    for (const { 0: match, 1: plain, 2: other, index } of original.matchAll(pattern)) {
      const letters = plain ?? (other === undefined ? '' : lettersOf(other));
      this.text += letters;
      for (let at = 0; at < letters.length; at++) {
        this.starts.push(plain ? index + at : index);
        this.ends.push(plain ? index + at + 1 : index + match.length);
      }
    }
  }

  /** All of them, and where there is markup also those outside it: a secret may lie within a tag, or be split by one. */
  static of(original: string): Letters[] {
    const patterns = HAS_MARKUP.test(original) ? [ALL_LETTERS, LETTERS_OUTSIDE_MARKUP] : [ALL_LETTERS];
    return patterns.map((pattern) => new Letters(original, pattern));
  }

  /** Whether one word of the original ends before the letter at `at`, and another begins. True at either end. */
  readonly isBreak = (at: number): boolean => (this.ends[at - 1] ?? -1) < (this.starts[at] ?? Infinity);

  originalOf([start, end]: Span): Span {
    return [this.starts[start] ?? 0, this.ends[end - 1] ?? 0];
  }
}
