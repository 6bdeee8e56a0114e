import type { Row, Rows, Table } from './row.js';

const BLOCK_BITS = 14;
const BLOCK_MASK = 2 ** BLOCK_BITS - 1;
/** As objects, rows take up to fifty times their bytes. Within both bounds they are kept, and cost an iteration nothing. */
const MAX_KEPT_BYTES = 4 * 1024 * 1024;
const MAX_KEPT_ROWS = 100_000;

export type IndexedTable = Table & { rows: IndexedRows };

/** Returns the number, from 1, of the line that holds `offset`. */
export function lineAt(bytes: Buffer, offset = 0): number {
  let line = 1;
  for (let at = 0; at < offset; at++)
    if (bytes[at] === 10 || (bytes[at] === 13 && bytes[at + 1] !== 10)) line++;
  return line;
}

/** Rows that stay in their file's bytes. Each takes four bytes more, and is parsed when it is asked for. */
export class IndexedRows implements Rows {
  length = 0;
  /** Pairs of a name that the test uses and the column that it means, where the two are spelled differently. */
  aliases: readonly (readonly [string, string])[] = [];
  /** Where each row starts. Blocks, so that growing copies nothing. */
  private readonly offsets: Uint32Array[] = [];

  constructor(private readonly parse: (offset: number) => Row) {}

  add(offset: number): void {
    const block = (this.offsets[this.length >>> BLOCK_BITS] ??= new Uint32Array(BLOCK_MASK + 1));
    block[this.length++ & BLOCK_MASK] = offset;
  }

  offsetAt(index: number): number | undefined {
    return index < this.length ? this.offsets[index >>> BLOCK_BITS]?.[index & BLOCK_MASK] : undefined;
  }

  at(index: number): Row | undefined {
    const offset = this.offsetAt(index);
    if (offset === undefined) return undefined;
    const row = this.parse(offset);
    // An alias is not enumerable, so a row that is sent as JSON has only the file's own names.
    for (const [name, column] of this.aliases)
      if (Object.hasOwn(row, column)) Object.defineProperty(row, name, { value: row[column] });
    return row;
  }

  *[Symbol.iterator](): Generator<Row> {
    for (let index = 0, row = this.at(0); row; row = this.at(++index)) yield row;
  }

  /** These rows, parsed once and for all if their file is small. */
  keptIfSmall(fileBytes: number): Rows {
    return fileBytes <= MAX_KEPT_BYTES && this.length <= MAX_KEPT_ROWS ? [...this] : this;
  }
}
