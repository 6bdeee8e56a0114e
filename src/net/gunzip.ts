import { gunzipSync, inflateRawSync, type ZlibOptions } from 'node:zlib';

/* RFC 1952. */
const MAGIC = Buffer.from([0x1f, 0x8b, 8]);
const FIXED_HEADER_BYTES = 10;
const TRAILER_BYTES = 8;
const FLAGS = { headerChecksum: 2, extra: 4, name: 8, comment: 16 } as const;

/** What `info` makes zlib return, which its types do not say. */
interface Inflated {
  buffer: Buffer;
  engine: { bytesWritten: number };
}

function startsMember(bytes: Buffer, at: number): boolean {
  return MAGIC.equals(bytes.subarray(at, at + MAGIC.length));
}

function headerLengthOf(bytes: Buffer): number {
  const flags = bytes[MAGIC.length] ?? 0;
  let at = FIXED_HEADER_BYTES;
  if (flags & FLAGS.extra) at += 2 + (bytes[at] ?? 0) + 256 * (bytes[at + 1] ?? 0);
  for (const flag of [FLAGS.name, FLAGS.comment])
    if (flags & flag) at = bytes.indexOf(0, at) + 1 || bytes.length;
  return flags & FLAGS.headerChecksum ? at + 2 : at;
}

/**
 * Like a browser, reads data that is whole though its trailer is missing, or though other bytes follow, such as the
 * line end after a PHP file. Throws at data that is cut short, and at a wrong checksum.
 */
export function gunzipLeniently(bytes: Buffer, options: ZlibOptions): Buffer {
  try {
    return gunzipSync(bytes, options);
  } catch (error) {
    if (!startsMember(bytes, 0) || error instanceof RangeError) throw error;
    const start = headerLengthOf(bytes);
    const { buffer, engine } = inflateRawSync(bytes.subarray(start), {
      ...options,
      info: true,
    }) as unknown as Inflated;
    const end = start + engine.bytesWritten + TRAILER_BYTES;
    if (end > bytes.length) return buffer;
    if (startsMember(bytes, end)) throw error;
    return gunzipSync(bytes.subarray(0, end), options);
  }
}
