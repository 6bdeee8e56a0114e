import { LIMITS } from '../../../api/limits.js';
import { ProtocolError } from './frames.js';
import { DEFAULT_TABLE_BYTES, HeaderTable, STATIC_TABLE, type Field } from './header-table.js';
import { decodeHuffman } from './huffman.js';

function createCompressionError(what: string): ProtocolError {
  return new ProtocolError(`the compressed headers ${what}`, 'COMPRESSION_ERROR');
}

/** Decodes one header block and updates the table (RFC 7541, sections 5 and 6). */
class BlockReader {
  /** The fields, or undefined once they exceed the size limit. The rest is still decoded to keep the table in sync. */
  fields: Field[] | undefined = [];
  readonly added: Field[] = [];
  usesDynamicTable = false;
  private fieldBytes = 0;
  private at = 0;

  constructor(
    private readonly bytes: Buffer,
    private readonly table: HeaderTable,
  ) {
    while ((this.first & 0xe0) === 0x20) this.resize();
    while (this.at < bytes.length) this.keep(this.field());
  }

  private get first(): number {
    return this.bytes[this.at] ?? 0;
  }

  private resize(): void {
    const capacity = this.integer(5);
    if (capacity > DEFAULT_TABLE_BYTES) throw createCompressionError('exceed the maximum table size');
    this.table.resize(capacity);
    this.usesDynamicTable = true;
  }

  private field(): Field {
    const { first } = this;
    if (first & 0x80) return this.entry(this.integer(7));
    if ((first & 0xe0) === 0x20) throw createCompressionError("change the table's size after a field");
    const index = this.integer(first & 0x40 ? 6 : 4);
    const field: Field = [index === 0 ? this.text() : this.entry(index)[0], this.text()];
    if (first & 0x40) {
      this.table.add(field);
      this.added.push(field);
    }
    return field;
  }

  private keep(field: Field): void {
    // The size is counted as in HTTP/1.1, with a colon, a space and a line break.
    this.fieldBytes += field[0].length + field[1].length + 4;
    if (this.fieldBytes > LIMITS.headerBytes) this.fields = undefined;
    this.fields?.push(field);
  }

  private entry(index: number): Field {
    const field = this.table.at(index);
    if (!field) throw createCompressionError(`refer to table entry ${index}, which does not exist`);
    this.usesDynamicTable ||= index > STATIC_TABLE.length;
    return field;
  }

  private byte(): number {
    const byte = this.bytes[this.at++];
    if (byte === undefined) throw createCompressionError('are truncated');
    return byte;
  }

  private integer(prefixBits: number): number {
    const most = (1 << prefixBits) - 1;
    let value = this.byte() & most;
    if (value < most) return value;
    for (let shift = 0; shift < 28; shift += 7) {
      const byte = this.byte();
      value += (byte & 0x7f) << shift;
      if (byte < 0x80) return value;
    }
    throw createCompressionError('contain an integer that is too large');
  }

  private text(): string {
    const { bytes, first } = this;
    const length = this.integer(7);
    const start = this.at;
    this.at += length;
    if (this.at > bytes.length) throw createCompressionError('are truncated');
    return first & 0x80 ? decodeHuffman(bytes, start, this.at) : bytes.toString('latin1', start, this.at);
  }
}

interface KnownBlock<T> {
  bytes: Buffer;
  result: T;
  added: readonly Field[];
  /** The table version before the block was decoded. Undefined if the block does not depend on the dynamic table. */
  version: number | undefined;
}

/** The number of blocks to cache: enough for headers, trailers and one more block. */
const RECENT_BLOCKS = 3;
const MAX_REMEMBERED_BYTES = 1024;

function isAt(bytes: Buffer, chunk: Buffer, start: number): boolean {
  let i = 0;
  while (i < bytes.length && bytes[i] === chunk[start + i]) i++;
  return i === bytes.length;
}

/**
 * Decodes the header blocks of one connection. A server under load repeats the same few blocks, so each block is first
 * compared with the most recent blocks. The comparison allocates nothing.
 */
export class HpackDecoder<T> {
  readonly table = new HeaderTable();
  private readonly recent: KnownBlock<T>[] = [];

  /** `interpret` receives undefined if the fields exceed the size limit. Its result is cached, and may be reused. */
  constructor(private readonly interpret: (fields: readonly Field[] | undefined) => T) {}

  /** Decodes one header block. Throws a ProtocolError, after which the connection is unusable. */
  decode(chunk: Buffer, start: number, end: number): T {
    const { table, recent } = this;
    const { version } = table;
    for (const known of recent) {
      if (known.bytes.length !== end - start || (known.version ?? version) !== version) continue;
      if (!isAt(known.bytes, chunk, start)) continue;
      for (const field of known.added) table.add(field);
      return known.result;
    }
    const view = chunk.subarray(start, end);
    const { fields, added, usesDynamicTable } = new BlockReader(view, table);
    const result = this.interpret(fields);
    if (view.length > MAX_REMEMBERED_BYTES) return result;
    // Node's buffer pool is avoided, because each cached block would keep an 8 KiB slab alive.
    const bytes = Buffer.alloc(view.length, view.length > 0 ? view : 0);
    const known = { bytes, result, added, version: usesDynamicTable ? version : undefined };
    if (recent.unshift(known) > RECENT_BLOCKS) recent.pop();
    return result;
  }
}
