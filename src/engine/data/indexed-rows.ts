import type { Row, Rows } from './row.js';

const BLOCK_BITS = 14;
const BLOCK_MASK = 2 ** BLOCK_BITS - 1;
/** As objects, rows take up to fifty times their bytes. Within both bounds they are kept, and cost an iteration nothing. */
const MAX_KEPT_BYTES = 4 * 1024 * 1024;
const MAX_KEPT_ROWS = 100_000;

/** Rows that stay in their file's bytes. Each takes four bytes more, and is parsed when it is asked for. */
export class IndexedRows implements Rows {
  length = 0;
  /** Where each row starts. Blocks, so that growing copies nothing. */
  private readonly offsets: Uint32Array[] = [];

  constructor(private readonly parse: (offset: number) => Row) {}

  add(offset: number): void {
    const block = (this.offsets[this.length >>> BLOCK_BITS] ??= new Uint32Array(BLOCK_MASK + 1));
    block[this.length++ & BLOCK_MASK] = offset;
  }

  at(index: number): Row | undefined {
    const offset = index < this.length ? this.offsets[index >>> BLOCK_BITS]?.[index & BLOCK_MASK] : undefined;
    return offset === undefined ? undefined : this.parse(offset);
  }

  *[Symbol.iterator](): Generator<Row> {
    for (let index = 0, row = this.at(0); row; row = this.at(++index)) yield row;
  }

  /** These rows, parsed once and for all if their file is small. */
  keptIfSmall(fileBytes: number): Rows {
    return fileBytes <= MAX_KEPT_BYTES && this.length <= MAX_KEPT_ROWS ? [...this] : this;
  }
}
