/** A header field. The name and value are bytes, stored as Latin-1 strings. */
export type Field = readonly [name: string, value: string];

export const DEFAULT_TABLE_BYTES = 4096;
const FIELD_OVERHEAD = 32;

/** The static table from RFC 7541, appendix A. The first entry has index 1. */
export const STATIC_TABLE: readonly Field[] = [
  [':authority', ''],
  [':method', 'GET'],
  [':method', 'POST'],
  [':path', '/'],
  [':path', '/index.html'],
  [':scheme', 'http'],
  [':scheme', 'https'],
  [':status', '200'],
  [':status', '204'],
  [':status', '206'],
  [':status', '304'],
  [':status', '400'],
  [':status', '404'],
  [':status', '500'],
  ['accept-charset', ''],
  ['accept-encoding', 'gzip, deflate'],
  ['accept-language', ''],
  ['accept-ranges', ''],
  ['accept', ''],
  ['access-control-allow-origin', ''],
  ['age', ''],
  ['allow', ''],
  ['authorization', ''],
  ['cache-control', ''],
  ['content-disposition', ''],
  ['content-encoding', ''],
  ['content-language', ''],
  ['content-length', ''],
  ['content-location', ''],
  ['content-range', ''],
  ['content-type', ''],
  ['cookie', ''],
  ['date', ''],
  ['etag', ''],
  ['expect', ''],
  ['expires', ''],
  ['from', ''],
  ['host', ''],
  ['if-match', ''],
  ['if-modified-since', ''],
  ['if-none-match', ''],
  ['if-range', ''],
  ['if-unmodified-since', ''],
  ['last-modified', ''],
  ['link', ''],
  ['location', ''],
  ['max-forwards', ''],
  ['proxy-authenticate', ''],
  ['proxy-authorization', ''],
  ['range', ''],
  ['referer', ''],
  ['refresh', ''],
  ['retry-after', ''],
  ['server', ''],
  ['set-cookie', ''],
  ['strict-transport-security', ''],
  ['transfer-encoding', ''],
  ['user-agent', ''],
  ['vary', ''],
  ['via', ''],
  ['www-authenticate', ''],
];

export function getHpackFieldSize(field: Field): number {
  return field[0].length + field[1].length + FIELD_OVERHEAD;
}

const MAX_FIELDS = DEFAULT_TABLE_BYTES / FIELD_OVERHEAD;

/** The static table, followed by a dynamic table of at most the default size (RFC 7541, sections 2.3 and 4). */
export class HeaderTable {
  /** A counter that increases whenever an index may have changed its meaning. */
  version = 0;
  /** The size of the dynamic table, as the RFC defines it. */
  size = 0;
  private capacity = DEFAULT_TABLE_BYTES;
  /** A ring buffer with `count` entries, starting at `oldest`. */
  private readonly fields: (Field | undefined)[] = [];
  private oldest = 0;
  private count = 0;

  at(index: number): Field | undefined {
    const age = index - STATIC_TABLE.length;
    if (age <= 0) return STATIC_TABLE[index - 1];
    return age > this.count ? undefined : this.fields[(this.oldest + this.count - age) % MAX_FIELDS];
  }

  /** Adds a field. A field that is larger than the table empties the table. */
  add(field: Field): void {
    const size = getHpackFieldSize(field);
    this.shrinkTo(this.capacity - size);
    if (size > this.capacity) return;
    this.fields[(this.oldest + this.count++) % MAX_FIELDS] = field;
    this.size += size;
  }

  resize(capacity: number): void {
    this.capacity = capacity;
    this.shrinkTo(capacity);
  }

  private shrinkTo(size: number): void {
    this.version++;
    for (; this.count > 0 && this.size > size; this.count--) {
      this.size -= getHpackFieldSize(this.fields[this.oldest] ?? ['', '']);
      this.fields[this.oldest] = undefined;
      this.oldest = (this.oldest + 1) % MAX_FIELDS;
    }
  }
}
