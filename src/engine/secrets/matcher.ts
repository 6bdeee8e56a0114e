import { FRAGMENT, isCommonFragment, SHORTEST, type Part } from './parts.js';

export type Span = [start: number, end: number];

/** What a hashed stretch of characters is to some part. A `checkpoint` is a start of one that is looked for whole. */
const KINDS = { fragment: 1, whole: 2, word: 3, checkpoint: 4, shortStart: 5 } as const;
type Kind = (typeof KINDS)[keyof typeof KINDS];

/** A part that is looked for whole is known by this many characters, which bounds the work at each offset. */
const LONGEST_WHOLE = 128;
/** Until this many hashes are kept, every fragment is. After that a part is covered by fragments end to end. */
const THOROUGH_HASHES = 1_000_000;
/** A text this long may be an excerpt, whose end can fall within a secret. */
const EXCERPT_CHARS = 200;

/** Case is ignored, and so is what tells a space from a form's "+", or base64 from base64url. */
function foldSlowly(code: number): number {
  const character = String.fromCharCode(code);
  if (/[\s+-]/.test(character)) return 32;
  const folded = character === '_' ? '/' : character.toUpperCase().toLowerCase();
  return folded.length === 1 ? folded.charCodeAt(0) : code;
}

const FOLDED = new Uint16Array(2 ** 16);

function fold(code: number): number {
  const known = FOLDED[code] ?? 0;
  return known === 0 ? (FOLDED[code] = foldSlowly(code)) : known;
}

const OPENING_BITS = 20;

/** Moves on by one character a number that holds the last four, a byte of each. */
function roll(lastFour: number, code: number): number {
  return (lastFour << 8) | (fold(code) & 0xff);
}

function openingOf(lastFour: number): number {
  return Math.imul(lastFour, 0x9e3779b1) >>> (32 - OPENING_BITS);
}

/** Two independent 32-bit hashes of a stretch of folded characters. */
class Hash {
  first = 0;
  second = 0;

  reset(): void {
    this.first = 0x811c9dc5 | 0;
    this.second = 0x1b873593;
  }

  extend(code: number): void {
    const folded = fold(code);
    this.first = mix(this.first ^ folded, 0x85ebca6b);
    this.second = mix(this.second + folded, 0x5bd1e995);
  }

  of(text: string, start: number, end: number): this {
    this.reset();
    for (let at = start; at < end; at++) this.extend(text.charCodeAt(at));
    return this;
  }
}

function mix(value: number, odd: number): number {
  const product = Math.imul(value, odd);
  return product ^ (product >>> 15);
}

/**
 * A set of hashes at four bytes a slot: the first hash picks the slot, and the second is stored in it. So a
 * table cannot be rebuilt larger, and a further one is added when it is full.
 */
class HashSet {
  size = 0;
  private readonly tables: Int32Array[] = [];
  private room = 0;

  add(hash: Hash, kind: Kind): void {
    let table = this.tables.at(-1);
    if (!table || this.room === 0) {
      table = new Int32Array(2 ** ([14, 21][this.tables.length] ?? 24));
      this.tables.push(table);
      this.room = table.length * 0.75;
    }
    const slot = slotOf(table, hash, kind);
    if (table[slot] !== 0) return;
    table[slot] = markOf(hash, kind);
    this.room--;
    this.size++;
  }

  has(hash: Hash, kind: Kind): boolean {
    for (const table of this.tables) if (table[slotOf(table, hash, kind)] !== 0) return true;
    return false;
  }
}

function markOf({ second }: Hash, kind: Kind): number {
  return second ^ kind || 1;
}

/** The slot that holds a hash, or else the empty one where it would go. */
function slotOf(table: Int32Array, hash: Hash, kind: Kind): number {
  const mark = markOf(hash, kind);
  const mask = table.length - 1;
  let slot = mix(hash.first + kind, 0x9e3779b1) & mask;
  while (table[slot] !== 0 && table[slot] !== mark) slot = (slot + 1) & mask;
  return slot;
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

  add({ text, found }: Part): void {
    const { hash, hashes } = this;
    if (text.length < SHORTEST) return;
    if (found !== 'fragments') {
      this.addWhole(text, KINDS[found]);
      return;
    }
    if (text.length < FRAGMENT || this.thorough || isCommonFragment(text)) this.addWhole(text, KINDS.whole);
    for (let length = SHORTEST; this.thorough && length < Math.min(FRAGMENT, text.length); length++)
      hashes.add(hash.of(text, 0, length), KINDS.shortStart);
    const last = text.length - FRAGMENT;
    for (let at = 0; at < last; at += this.thorough ? 1 : FRAGMENT) this.addFragment(text, at);
    if (last >= 0) this.addFragment(text, last);
  }

  /** Where parts, or fragments of them, lie in `text`. The spans may overlap, and are in no order. */
  find(text: string): Span[] {
    const spans: Span[] = [];
    const fragments: Span[] = [];
    let lastFour = 0;
    for (let at = 1 - SHORTEST; at <= text.length - SHORTEST; at++) {
      lastFour = roll(lastFour, text.charCodeAt(at + SHORTEST - 1));
      if (at < 0 || this.openings[openingOf(lastFour)] === 0) continue;
      const end = this.endOfWhole(text, at);
      if (end > at) spans.push([at, end]);
      const stop = at + FRAGMENT;
      if (stop > text.length || !this.hashes.has(this.hash.of(text, at, stop), KINDS.fragment)) continue;
      const previous = fragments.at(-1);
      if (previous && previous[1] >= at) previous[1] = stop;
      else fragments.push([at, stop]);
    }
    for (const span of fragments) if (!isCommonFragment(text.slice(...span))) spans.push(span);
    return spans;
  }

  /** Starts of parts that are too short to be fragments, where `text` was cut: at an ellipsis, or at its end. */
  findCut(text: string): Span[] {
    const spans: Span[] = [];
    for (const { index: end, 0: ellipsis } of text.matchAll(/…|\.\.\.|$/g)) {
      for (let start = Math.max(0, end - FRAGMENT + 1); start <= end - SHORTEST; start++) {
        if (!this.hashes.has(this.hash.of(text, start, end), KINDS.shortStart)) continue;
        const rest = text.slice(start, end);
        const isLastWord = ellipsis === '' && text.length < EXCERPT_CHARS && /^\p{L}+$/u.test(rest);
        if (!isLastWord && !isCommonFragment(rest)) spans.push([start, end]);
      }
    }
    return spans;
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
  private endOfWhole(text: string, start: number): number {
    const { hash, hashes } = this;
    let found = start;
    hash.reset();
    for (let end = start + 1; end <= text.length; end++) {
      hash.extend(text.charCodeAt(end - 1));
      if (end - start < SHORTEST) continue;
      if (isCheckpoint(end - start) && !hashes.has(hash, KINDS.checkpoint)) break;
      if (hashes.has(hash, KINDS.whole) || (hashes.has(hash, KINDS.word) && standsAlone(text, start, end)))
        found = end;
    }
    return found;
  }
}
