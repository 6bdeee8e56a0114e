const [TAB, LF, CR, SPACE, QUOTE] = [9, 10, 13, 32, 34];

interface Dialect {
  /** The single character that separates cells. */
  delimiter: string;
  /** Whether to ignore spaces at the start of a cell. */
  ltrim: boolean;
}

/**
 * Reads UTF-8 CSV one record at a time, and decodes only the cells that are requested. A quote that neither opens nor
 * closes a cell is an ordinary character.
 *
 * This reader replaces a library because it is faster and can start at any record. A test compares it with csv-parse.
 */
export class CsvReader {
  /** The number of cells in the last record read. */
  count = 0;
  /** The number of cells, excluding blank cells at the end of the record. */
  width = 0;
  /** Whether the file ended inside a quoted cell of the last record read. */
  unclosed = false;
  private readonly delimiter: Buffer;
  private readonly lead: number;
  private readonly ltrim: boolean;
  /** Three offsets for each cell: its start, its closing quote (or -1), and its end. */
  private readonly bounds: number[] = [];

  constructor(
    private readonly bytes: Buffer,
    { delimiter, ltrim }: Dialect,
  ) {
    this.delimiter = Buffer.from(delimiter);
    this.lead = this.delimiter.readUInt8(0);
    this.ltrim = ltrim;
  }

  /** Reads the record at `offset`, and returns the offset of the next record. */
  read(offset: number): number {
    const { bytes, bounds } = this;
    let at = offset;
    this.count = 0;
    this.unclosed = false;
    for (;;) {
      if (this.ltrim) while ((bytes[at] === SPACE || bytes[at] === TAB) && bytes[at] !== this.lead) at++;
      const closing = bytes[at] === QUOTE ? this.findClosingQuote(at + 1) : -1;
      const slot = 3 * this.count++;
      bounds[slot] = at;
      bounds[slot + 1] = closing;
      bounds[slot + 2] = at = this.findCellEnd(Math.max(at, closing + 1));
      if (bytes[at] !== this.lead) break;
      at += this.delimiter.length;
    }
    for (this.width = this.count; this.width > 0 && this.isBlank(this.width - 1);) this.width--;
    return at + (bytes[at] === CR && bytes[at + 1] === LF ? 2 : 1);
  }

  /** Returns a cell of the last record read. */
  getCell(index: number): string {
    const { bytes, bounds } = this;
    const start = bounds[3 * index] ?? 0;
    const closing = bounds[3 * index + 1] ?? -1;
    const end = bounds[3 * index + 2] ?? 0;
    if (closing === -1) return bytes.toString('utf8', start, end);
    const quoted = bytes.toString('utf8', start + 1, closing).replaceAll('""', '"');
    return closing + 1 >= end ? quoted : `"${quoted}${bytes.toString('utf8', closing, end)}`;
  }

  getCells(): string[] {
    return Array.from({ length: this.count }, (_, index) => this.getCell(index));
  }

  /** Combines a cell's size and first byte, ignoring quotes and ASCII case, to compare cells without decoding them. */
  getFingerprint(index: number): number {
    const closing = this.bounds[3 * index + 1] ?? -1;
    const start = (this.bounds[3 * index] ?? 0) + (closing === -1 ? 0 : 1);
    const end = closing === -1 ? (this.bounds[3 * index + 2] ?? 0) : closing;
    return (end - start) * 256 + ((this.bytes[start] ?? 0) | SPACE);
  }

  private isBlank(index: number): boolean {
    const start = this.bounds[3 * index] ?? 0;
    if (start === this.bounds[3 * index + 2]) return true;
    const first = this.bytes[this.bytes[start] === QUOTE ? start + 1 : start] ?? 0;
    return (first <= QUOTE || first > 0x7e) && this.getCell(index).trim() === '';
  }

  private findClosingQuote(from: number): number {
    const { bytes } = this;
    for (let at = from; at < bytes.length; at++)
      if (bytes[at] === QUOTE && bytes[++at] !== QUOTE) return at - 1;
    this.unclosed = true;
    return bytes.length - 1;
  }

  private findCellEnd(from: number): number {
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
