import type { Row, Rows, Table } from './row.js';

const BLOCK_BITS = 14;
const BLOCK_MASK = 2 ** BLOCK_BITS - 1;
/**
 * Parsed rows take up to 50 times their size in the file. A file within both of these limits is kept parsed, so that
 * its rows cost an iteration nothing.
 */
const MAX_KEPT_BYTES = 4 * 1024 * 1024;
const MAX_KEPT_ROWS = 100_000;

export type IndexedTable = Table & { rows: IndexedRows };

/** Returns the 1-based number of the line that contains `offset`. */
export function findLineNumber(bytes: Buffer, offset = 0): number {
  let line = 1;
  for (let at = 0; at < offset; at++)
    if (bytes[at] === 10 || (bytes[at] === 13 && bytes[at + 1] !== 10)) line++;
  return line;
}

/** Rows that are stored as the bytes of their file. Each row takes four more bytes, and is parsed on demand. */
export class IndexedRows implements Rows {
  length = 0;
  /** Pairs of a name that the test uses and the column that it refers to, where the two are spelled differently. */
  aliases: readonly (readonly [string, string])[] = [];
  /** The start offset of each row, stored in blocks so that adding rows never copies the array. */
  private readonly offsets: Uint32Array[] = [];

  constructor(private readonly parse: (offset: number) => Row) {}

  add(offset: number): void {
    const block = (this.offsets[this.length >>> BLOCK_BITS] ??= new Uint32Array(BLOCK_MASK + 1));
    block[this.length++ & BLOCK_MASK] = offset;
  }

  getOffset(index: number): number | undefined {
    return index < this.length ? this.offsets[index >>> BLOCK_BITS]?.[index & BLOCK_MASK] : undefined;
  }

  at(index: number): Row | undefined {
    const offset = this.getOffset(index);
    if (offset === undefined) return undefined;
    const row = this.parse(offset);
    // An alias is not enumerable, so a row that is sent as JSON has only the column names of the file.
    for (const [name, column] of this.aliases)
      if (Object.hasOwn(row, column)) Object.defineProperty(row, name, { value: row[column] });
    return row;
  }

  *[Symbol.iterator](): Generator<Row> {
    for (let index = 0, row = this.at(0); row; row = this.at(++index)) yield row;
  }

  /** Returns the rows as a parsed array if their file is small. Otherwise, returns this object. */
  parseIfSmall(fileBytes: number): Rows {
    return fileBytes <= MAX_KEPT_BYTES && this.length <= MAX_KEPT_ROWS ? [...this] : this;
  }
}
