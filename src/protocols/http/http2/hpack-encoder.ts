import type { ByteWriter } from '../message/byte-writer.js';
import { DEFAULT_TABLE_BYTES, getHpackFieldSize, STATIC_TABLE } from './header-table.js';

/** Writes an HPACK integer (RFC 7541, section 5.1). `pattern` holds the bits before the prefix. */
export function writeInteger(out: ByteWriter, pattern: number, prefixBits: number, value: number): void {
  const most = (1 << prefixBits) - 1;
  out.byte(pattern | Math.min(value, most));
  if (value < most) return;
  let rest = value - most;
  for (; rest >= 0x80; rest >>>= 7) out.byte(0x80 | (rest & 0x7f));
  out.byte(rest);
}

function writeText(out: ByteWriter, text: string): void {
  writeInteger(out, 0, 7, text.length);
  out.latin1(text);
}

const STATIC_NAMES = new Map(STATIC_TABLE.map(([name], i) => [name, i + 1]));

/**
 * Encodes the header blocks of one connection. The first value of each name is added to the dynamic table while there
 * is room, and nothing is evicted. A constant header therefore costs one byte, and a changing header does not displace
 * other entries.
 */
export class HpackEncoder {
  /** The dynamic table, by name. `place` is the number of entries that were added before the entry. */
  private readonly entries = new Map<string, { value: string; place: number }>();
  private capacity = DEFAULT_TABLE_BYTES;
  private size = 0;
  private resized = false;

  /** Applies the server's SETTINGS_HEADER_TABLE_SIZE. The table can shrink, but never grows again. */
  limit(capacity: number): void {
    if (capacity >= this.capacity) return;
    this.capacity = capacity;
    this.resized = true;
  }

  /** Starts a header block. Call it before writing the block's fields. */
  begin(out: ByteWriter): void {
    if (!this.resized) return;
    this.resized = false;
    this.entries.clear();
    this.size = 0;
    writeInteger(out, 0x20, 5, 0);
    if (this.capacity > 0) writeInteger(out, 0x20, 5, this.capacity);
  }

  field(out: ByteWriter, name: string, value: string): void {
    const { entries } = this;
    const entry = entries.get(name);
    const index = entry ? STATIC_TABLE.length + entries.size - entry.place : (STATIC_NAMES.get(name) ?? 0);
    if (entry?.value === value) {
      writeInteger(out, 0x80, 7, index);
      return;
    }
    const adds = !entry && this.size + getHpackFieldSize([name, value]) <= this.capacity;
    writeInteger(out, adds ? 0x40 : 0, adds ? 6 : 4, index);
    if (index === 0) writeText(out, name);
    writeText(out, value);
    if (!adds) return;
    entries.set(name, { value, place: entries.size });
    this.size += getHpackFieldSize([name, value]);
  }
}
