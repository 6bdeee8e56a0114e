import type { Transform } from 'node:stream';
import zlib, {
  constants,
  createBrotliDecompress,
  createGunzip,
  createInflate,
  createInflateRaw,
} from 'node:zlib';
import { LIMITS } from '../../api/spec/limits.js';
import { messageOf } from '../../runtime/errors.js';
import { ACCEPTED_ENCODINGS, ZSTD_FLUSH } from '../http/unpack.js';
import { FailureError } from '../recording/failure.js';

/** Node has it from 22.15 on. */
const { createZstdDecompress } = zlib as {
  createZstdDecompress?: (options: { finishFlush: number }) => Transform;
};

const COMPRESSIONS = /^((x-)?(gzip|compress)|deflate|br|zstd)$/;

/** A stream that is cut short gives what it has: its transport tells whether that is a failure. */
function decompressorFor(coding: string, firstByte: number): Transform {
  const lenient = { finishFlush: constants.Z_SYNC_FLUSH };
  if (coding === 'gzip' || coding === 'x-gzip') return createGunzip(lenient);
  // Some servers leave off the zlib wrapper, whose first byte always ends in 8.
  if (coding === 'deflate')
    return (firstByte & 0x0f) === 8 ? createInflate(lenient) : createInflateRaw(lenient);
  if (coding === 'br') return createBrotliDecompress({ finishFlush: constants.BROTLI_OPERATION_FLUSH });
  if (coding === 'zstd' && createZstdDecompress) return createZstdDecompress({ finishFlush: ZSTD_FLUSH });
  throw new Error(`only one of ${ACCEPTED_ENCODINGS} is understood`);
}

export interface Unpacked {
  onUnpacked(bytes: Buffer): void;
  fail(failure: FailureError): void;
}

/** Undoes the Content-Encoding of a body as it comes. */
export class Inflater {
  private stream: Transform | undefined;

  private constructor(
    private readonly coding: string,
    private readonly sink: Unpacked,
  ) {}

  /** Undefined if `encoding` names no compression. */
  static for(encoding: string | undefined, sink: Unpacked): Inflater | undefined {
    const names = encoding?.toLowerCase().split(/\s*,\s*/) ?? [];
    const coding = names.filter((name) => COMPRESSIONS.test(name)).join(', ');
    return coding === '' ? undefined : new Inflater(coding, sink);
  }

  write(bytes: Buffer): void {
    try {
      this.stream ??= this.open(bytes[0] ?? 0);
      if (this.stream.writableLength > LIMITS.keptBodyBytes)
        throw new Error(`it came faster than that could be done, by over ${LIMITS.keptBodyBytes} bytes`);
      // A copy, since the bytes are good only until this returns.
      this.stream.write(Buffer.from(bytes));
    } catch (error) {
      this.fail(error);
    }
  }

  /** Resolves when all that was written has been handed on, or at `close`. */
  async drain(): Promise<void> {
    const { stream } = this;
    if (stream && !stream.destroyed) await new Promise((resolve) => stream.once('close', resolve).end());
  }

  close(): void {
    this.stream?.destroy();
  }

  private open(firstByte: number): Transform {
    return decompressorFor(this.coding, firstByte)
      .on('data', (bytes: Buffer) => {
        this.sink.onUnpacked(bytes);
      })
      .on('error', (error) => {
        this.fail(error);
      });
  }

  private fail(error: unknown): void {
    this.sink.fail(
      new FailureError('body', `the ${this.coding} stream could not be unpacked: ${messageOf(error)}`),
    );
  }
}
