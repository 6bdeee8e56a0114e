import type { Span } from './encodings.js';
import { fold, Hash, HashSet } from './hashes.js';
import { lettersOf, type Letters } from './letters.js';
import { FRAGMENT, isCommonFragment, looksRandom, SHORTEST, type Part } from './parts.js';

/** What a hashed stretch of characters is to some part. A `checkpoint` is a start of one that is looked for whole. */
const KINDS = { fragment: 1, whole: 2, word: 3, checkpoint: 4, shortStart: 5, shortEnd: 6 } as const;
type Kind = (typeof KINDS)[keyof typeof KINDS];

/** A part that is looked for whole is known by this many characters, which bounds the work at each offset. */
const LONGEST_WHOLE = 128;
/** Until this many hashes are kept, every fragment is. After that a part is covered by fragments end to end. */
const THOROUGH_HASHES = 1_000_000;
/** A text this long may be an excerpt, whose end can fall within a secret. */
const EXCERPT_CHARS = 200;
/** What stands for characters that were left out, as in `sk-a1b2****y8z9`, or else the text's end. */
const OMISSION = /…|\.{3,}|[*•]{2,}|x{4,}|X{4,}|$/g;

const OPENING_BITS = 20;

/** Moves on by one character a number that holds the last four, a byte of each. */
function roll(lastFour: number, code: number): number {
  return (lastFour << 8) | (fold(code) & 0xff);
}

function openingOf(lastFour: number): number {
  return Math.imul(lastFour, 0x9e3779b1) >>> (32 - OPENING_BITS);
}

function isCheckpoint(length: number): boolean {
  return length === SHORTEST || length % FRAGMENT === 0;
}

function standsAlone(text: string, start: number, end: number): boolean {
  return !/[\p{L}\p{N}]/u.test(text.charAt(start - 1) + text.charAt(end));
}

/** Finds parts of secrets in text. It keeps only hashes, and its time grows with the text alone. */
export class Matcher {
  private readonly hashes = new HashSet();
  private readonly hash = new Hash();
  /** Marks the four characters that each hashed stretch opens with, so that most offsets need no hashing. */
  private readonly openings = new Uint8Array(2 ** OPENING_BITS);

  constructor(private readonly thoroughHashes = THOROUGH_HASHES) {}

  /** How many hashes it keeps. */
  get size(): number {
    return this.hashes.size;
  }

  get empty(): boolean {
    return this.hashes.size === 0;
  }

  get thorough(): boolean {
    return this.hashes.size < this.thoroughHashes;
  }

  add(part: Part): void {
    this.addText(part);
    // The letters of a part that is only found whole include its syntax, and its values are parts of their own.
    if (!this.thorough || part.found === 'whole') return;
    // A target that cannot write a character beyond ASCII drops it, or puts a sign in its place.
    for (const text of new Set([lettersOf(part.text), part.text.replace(/[^a-z\d]+/gi, '')])) {
      if (text === part.text || isCommonFragment(text)) continue;
      const inFragments = part.found === 'fragments' && text.length >= FRAGMENT && looksRandom(text);
      this.addText({ text, found: inFragments ? 'fragments' : 'word' });
    }
  }

  /**
   * Where parts, or fragments of them, lie in `text`. The spans may overlap, and are in no order.
   * `isBreak` says where words end, for a text from which what lay between them was taken out.
   */
  find(text: string, isBreak?: (at: number) => boolean): Span[] {
    const spans: Span[] = [];
    const fragments: Span[] = [];
    let lastFour = 0;
    for (let at = 1 - SHORTEST; at <= text.length - SHORTEST; at++) {
      lastFour = roll(lastFour, text.charCodeAt(at + SHORTEST - 1));
      if (at < 0 || this.openings[openingOf(lastFour)] === 0) continue;
      const end = this.endOfWhole(text, at, isBreak);
      if (end > at) spans.push([at, end]);
      const stop = at + FRAGMENT;
      if (stop > text.length || !this.hashes.has(this.hash.of(text, at, stop), KINDS.fragment)) continue;
      const previous = fragments.at(-1);
      if (previous && (previous[1] > at || (previous[1] === at && !isBreak?.(at)))) previous[1] = stop;
      else fragments.push([at, stop]);
    }
    for (const span of fragments) if (!isCommonFragment(text.slice(...span))) spans.push(span);
    return spans;
  }

  /**
   * Where parts lie in the original of `letters`, whatever stands between their characters. The end of one ordinary
   * word and the start of the next may spell a part, so a match begins and ends with a word, or else looks random.
   */
  findSplit(letters: Letters): Span[] {
    const { text, isBreak } = letters;
    return this.find(text, isBreak)
      .filter(
        ([start, end]) =>
          (isBreak(start) && isBreak(end)) ||
          (end - start >= FRAGMENT && looksRandom(text.slice(start, end))),
      )
      .map((span) => letters.originalOf(span));
  }

  /** Starts and ends of parts that are too short to be fragments, where something was left out of `text`. */
  findCut(text: string): Span[] {
    const spans: Span[] = [];
    for (const { index, 0: omission } of text.matchAll(OMISSION)) {
      const after = index + omission.length;
      for (let length = SHORTEST; length < FRAGMENT; length++) {
        const [start, end] = [
          text.slice(Math.max(0, index - length), index),
          text.slice(after, after + length),
        ];
        if (start.length === length && this.isEdge(start, KINDS.shortStart)) {
          const isLastWord = omission === '' && text.length < EXCERPT_CHARS && /^\p{L}+$/u.test(start);
          if (!isLastWord) spans.push([index - length, index]);
        }
        if (end.length === length && this.isEdge(end, KINDS.shortEnd)) spans.push([after, after + length]);
      }
    }
    return spans;
  }

  private isEdge(text: string, kind: Kind): boolean {
    return this.hashes.has(this.hash.of(text, 0, text.length), kind) && !isCommonFragment(text);
  }

  private addText({ text, found }: Part): void {
    const { hash, hashes } = this;
    if (text.length < SHORTEST) return;
    if (found !== 'fragments') {
      this.addWhole(text, KINDS[found]);
      return;
    }
    if (text.length < FRAGMENT || this.thorough || isCommonFragment(text)) this.addWhole(text, KINDS.whole);
    for (let length = SHORTEST; this.thorough && length < Math.min(FRAGMENT, text.length); length++) {
      hashes.add(hash.of(text, 0, length), KINDS.shortStart);
      hashes.add(hash.of(text, text.length - length, text.length), KINDS.shortEnd);
    }
    const last = text.length - FRAGMENT;
    for (let at = 0; at < last; at += this.thorough ? 1 : FRAGMENT) this.addFragment(text, at);
    if (last >= 0) this.addFragment(text, last);
  }

  private addOpening(text: string, start: number): void {
    let lastFour = 0;
    for (let at = start; at < start + SHORTEST; at++) lastFour = roll(lastFour, text.charCodeAt(at));
    this.openings[openingOf(lastFour)] = 1;
  }

  private addFragment(text: string, start: number): void {
    this.addOpening(text, start);
    this.hashes.add(this.hash.of(text, start, start + FRAGMENT), KINDS.fragment);
  }

  private addWhole(text: string, kind: Kind): void {
    this.addOpening(text, 0);
    const { hash, hashes } = this;
    const end = Math.min(text.length, LONGEST_WHOLE);
    hash.reset();
    for (let length = 1; length <= end; length++) {
      hash.extend(text.charCodeAt(length - 1));
      if (isCheckpoint(length)) hashes.add(hash, KINDS.checkpoint);
    }
    hashes.add(hash, kind);
  }

  /** The end of the longest part that lies whole at `start`, or else `start`. */
  private endOfWhole(text: string, start: number, isBreak?: (at: number) => boolean): number {
    const { hash, hashes } = this;
    let found = start;
    hash.reset();
    for (let end = start + 1; end <= text.length; end++) {
      hash.extend(text.charCodeAt(end - 1));
      if (end - start < SHORTEST) continue;
      if (isCheckpoint(end - start) && !hashes.has(hash, KINDS.checkpoint)) break;
      const isWord =
        hashes.has(hash, KINDS.word) &&
        (isBreak ? isBreak(start) && isBreak(end) : standsAlone(text, start, end));
      if (isWord || hashes.has(hash, KINDS.whole)) found = end;
    }
    return found;
  }
}
