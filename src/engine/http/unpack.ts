import { brotliDecompressSync, constants, gunzipSync, inflateRawSync, inflateSync } from 'node:zlib';
import { codeOf, messageOf } from '../../runtime/errors.js';
import { LIMITS } from '../../api/spec/limits.js';
import { FailureError } from '../recording/failure.js';

function undo(coding: string, bytes: Buffer, partial: boolean): Buffer {
  const limit = { maxOutputLength: LIMITS.unpackedBodyBytes };
  const zlib = partial ? { ...limit, finishFlush: constants.Z_SYNC_FLUSH } : limit;
  switch (coding) {
    case 'gzip':
    case 'x-gzip':
      return gunzipSync(bytes, zlib);
    case 'deflate':
      // Some servers leave off the zlib wrapper, whose first byte always ends in 8.
      return ((bytes[0] ?? 0) & 0x0f) === 8 ? inflateSync(bytes, zlib) : inflateRawSync(bytes, zlib);
    case 'br':
      return brotliDecompressSync(
        bytes,
        partial ? { ...limit, finishFlush: constants.BROTLI_OPERATION_FLUSH } : limit,
      );
    case 'zstd':
    case 'compress':
    case 'x-compress':
      throw new Error('only gzip, deflate and br are understood');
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
