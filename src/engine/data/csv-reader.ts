const [TAB, LF, CR, SPACE, QUOTE] = [9, 10, 13, 32, 34];

interface Dialect {
  /** One character. */
  delimiter: string;
  /** Whether spaces before a cell are only layout. */
  ltrim: boolean;
}

/**
 * Finds the cells of one record at a time in UTF-8, and makes text only of those that are asked for.
 * A quote that neither opens nor closes a cell is an ordinary character.
 *
 * It is ours for speed, and because it can start at any record. A test holds it to csv-parse.
 */
export class CsvReader {
  /** The cells in the last record read. */
  count = 0;
  /** Those up to the last that holds something. */
  width = 0;
  /** Whether that record opened a quote, and the file ended first. */
  unclosed = false;
  private readonly delimiter: Buffer;
  private readonly lead: number;
  private readonly ltrim: boolean;
  /** For each cell: its start, the quote that closes it or else -1, and its end. */
  private readonly bounds: number[] = [];

  constructor(
    private readonly bytes: Buffer,
    { delimiter, ltrim }: Dialect,
  ) {
    this.delimiter = Buffer.from(delimiter);
    this.lead = this.delimiter.readUInt8(0);
    this.ltrim = ltrim;
  }

  /** Reads the record at `offset`, and returns the offset of the next. */
  read(offset: number): number {
    const { bytes, bounds } = this;
    let at = offset;
    this.count = 0;
    this.unclosed = false;
    for (;;) {
      if (this.ltrim) while ((bytes[at] === SPACE || bytes[at] === TAB) && bytes[at] !== this.lead) at++;
      const closing = bytes[at] === QUOTE ? this.closingQuote(at + 1) : -1;
      const slot = 3 * this.count++;
      bounds[slot] = at;
      bounds[slot + 1] = closing;
      bounds[slot + 2] = at = this.endOfCell(Math.max(at, closing + 1));
      if (bytes[at] !== this.lead) break;
      at += this.delimiter.length;
    }
    for (this.width = this.count; this.width > 0 && this.isBlank(this.width - 1);) this.width--;
    return at + (bytes[at] === CR && bytes[at + 1] === LF ? 2 : 1);
  }

  /** A cell of the last record read. */
  cell(index: number): string {
    const { bytes, bounds } = this;
    const start = bounds[3 * index] ?? 0;
    const closing = bounds[3 * index + 1] ?? -1;
    const end = bounds[3 * index + 2] ?? 0;
    if (closing === -1) return bytes.toString('utf8', start, end);
    const quoted = bytes.toString('utf8', start + 1, closing).replaceAll('""', '"');
    return closing + 1 >= end ? quoted : `"${quoted}${bytes.toString('utf8', closing, end)}`;
  }

  cells(): string[] {
    return Array.from({ length: this.count }, (_, index) => this.cell(index));
  }

  /** Combines a cell's size and first byte, ignoring quotes and ASCII case, to compare cells without making text. */
  fingerprint(index: number): number {
    const closing = this.bounds[3 * index + 1] ?? -1;
    const start = (this.bounds[3 * index] ?? 0) + (closing === -1 ? 0 : 1);
    const end = closing === -1 ? (this.bounds[3 * index + 2] ?? 0) : closing;
    return (end - start) * 256 + ((this.bytes[start] ?? 0) | SPACE);
  }

  private isBlank(index: number): boolean {
    const start = this.bounds[3 * index] ?? 0;
    if (start === this.bounds[3 * index + 2]) return true;
    const first = this.bytes[this.bytes[start] === QUOTE ? start + 1 : start] ?? 0;
    return (first <= QUOTE || first > 0x7e) && this.cell(index).trim() === '';
  }

  private closingQuote(from: number): number {
    const { bytes } = this;
    for (let at = from; at < bytes.length; at++)
      if (bytes[at] === QUOTE && bytes[++at] !== QUOTE) return at - 1;
    this.unclosed = true;
    return bytes.length - 1;
  }

  private endOfCell(from: number): number {
    const { bytes, lead, delimiter } = this;
    let at = from;
    for (; at < bytes.length; at++) {
      const byte = bytes[at];
      if (byte === LF || byte === CR) break;
      if (
        byte === lead &&
        (delimiter.length === 1 || delimiter.equals(bytes.subarray(at, at + delimiter.length)))
      )
        break;
    }
    return at;
  }
}
