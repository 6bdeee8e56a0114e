/** Case is ignored, and so is what tells a space from a form's "+", or base64 from base64url. */
function foldSlowly(code: number): number {
  const character = String.fromCharCode(code);
  if (/[\s+-]/.test(character)) return 32;
  const folded = character === '_' ? '/' : character.toUpperCase().toLowerCase();
  return folded.length === 1 ? folded.charCodeAt(0) : code;
}

const FOLDED = new Uint16Array(2 ** 16);

export function fold(code: number): number {
  const known = FOLDED[code] ?? 0;
  return known === 0 ? (FOLDED[code] = foldSlowly(code)) : known;
}

/** Two independent 32-bit hashes of a stretch of folded characters. */
export class Hash {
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
export class HashSet {
  size = 0;
  private readonly tables: Int32Array[] = [];
  private room = 0;

  add(hash: Hash, kind: number): void {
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

  has(hash: Hash, kind: number): boolean {
    for (const table of this.tables) if (table[slotOf(table, hash, kind)] !== 0) return true;
    return false;
  }
}

function markOf({ second }: Hash, kind: number): number {
  return second ^ kind || 1;
}

/** The slot that holds a hash, or else the empty one where it would go. */
function slotOf(table: Int32Array, hash: Hash, kind: number): number {
  const mark = markOf(hash, kind);
  const mask = table.length - 1;
  let slot = mix(hash.first + kind, 0x9e3779b1) & mask;
  while (table[slot] !== 0 && table[slot] !== mark) slot = (slot + 1) & mask;
  return slot;
}
