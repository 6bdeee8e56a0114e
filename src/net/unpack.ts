import zlib, {
  brotliDecompressSync,
  constants,
  gunzipSync,
  inflateRawSync,
  inflateSync,
  type ZlibOptions,
} from 'node:zlib';
import { LIMITS } from '../api/limits.js';
import { codeOf, messageOf } from '../runtime/errors.js';
import { FailureError } from './failure.js';

type Decompress = (bytes: Buffer, options: { maxOutputLength: number; finishFlush?: number }) => Buffer;

/** Node has it from 22.15 on. */
const { zstdDecompressSync } = zlib as { zstdDecompressSync?: Decompress };
/** `ZSTD_e_flush`, which the types of Node 20 lack. */
const ZSTD_FLUSH = 1;

/** The value of Accept-Encoding: all that this Node can unpack. */
export const ACCEPTED_ENCODINGS = `gzip, deflate, br${zstdDecompressSync ? ', zstd' : ''}`;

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
function gunzipLeniently(bytes: Buffer, options: ZlibOptions): Buffer {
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

function undo(coding: string, bytes: Buffer, partial: boolean): Buffer {
  const limit = { maxOutputLength: LIMITS.unpackedBodyBytes };
  const options = partial ? { ...limit, finishFlush: constants.Z_SYNC_FLUSH } : limit;
  switch (coding) {
    case 'gzip':
    case 'x-gzip':
      return gunzipLeniently(bytes, options);
    case 'deflate':
      // Some servers leave off the zlib wrapper, whose first byte always ends in 8.
      return ((bytes[0] ?? 0) & 0x0f) === 8 ? inflateSync(bytes, options) : inflateRawSync(bytes, options);
    case 'br':
      return brotliDecompressSync(
        bytes,
        partial ? { ...limit, finishFlush: constants.BROTLI_OPERATION_FLUSH } : limit,
      );
    case 'zstd':
      if (!zstdDecompressSync) throw new Error('zstd needs Node 22.15 or later');
      return zstdDecompressSync(bytes, partial ? { ...limit, finishFlush: ZSTD_FLUSH } : limit);
    case 'compress':
    case 'x-compress':
      throw new Error(`only ${ACCEPTED_ENCODINGS} are understood`);
    default:
      // Browsers read a body as it is under a name that is no compression, such as "none" or "utf-8".
      return bytes;
  }
}

/** Undoes a Content-Encoding. With `partial`, a body that was cut short gives what it has. */
export function unpack(bytes: Buffer, encoding: string | undefined, partial: boolean): Buffer {
  if (encoding === undefined || bytes.length === 0) return bytes;
  try {
    const codings = encoding.toLowerCase().split(',');
    return codings.reduceRight((packed, coding) => undo(coding.trim(), packed, partial), bytes);
  } catch (error) {
    const tooLarge = codeOf(error) === 'ERR_BUFFER_TOO_LARGE';
    const why = tooLarge ? `it is over the limit of ${LIMITS.unpackedBodyBytes} bytes` : messageOf(error);
    throw new FailureError('body', `the ${encoding} body could not be unpacked: ${why}`);
  }
}
