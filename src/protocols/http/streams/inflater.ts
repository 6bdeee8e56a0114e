import type { Transform } from 'node:stream';
import zlib, { createBrotliDecompress, createGunzip, createInflate, createInflateRaw } from 'node:zlib';
import { LIMITS } from '../../../api/limits.js';
import { FailureError } from '../../../net/failure.js';
import { ACCEPTED_ENCODINGS } from '../../../net/unpack.js';
import { getErrorMessage } from '../../../runtime/errors.js';

/** This function is available in Node 22.15 and later. */
const { createZstdDecompress } = zlib as {
  createZstdDecompress?: () => Transform;
};

const COMPRESSIONS = /^((x-)?(gzip|compress)|deflate|br|zstd)$/;

function createDecompressor(coding: string, firstByte: number): Transform {
  if (coding === 'gzip' || coding === 'x-gzip') return createGunzip();
  // Some servers omit the zlib wrapper. The low four bits of the wrapper's first byte are always 8.
  if (coding === 'deflate') return (firstByte & 0x0f) === 8 ? createInflate() : createInflateRaw();
  if (coding === 'br') return createBrotliDecompress();
  if (coding === 'zstd' && createZstdDecompress) return createZstdDecompress();
  throw new Error(`only one of ${ACCEPTED_ENCODINGS} is supported`);
}

export interface InflaterSink {
  onDecompressed(bytes: Buffer): void;
  fail(failure: FailureError): void;
}

/** Decompresses a body as it arrives, according to its Content-Encoding. */
export class Inflater {
  private stream: Transform | undefined;

  private constructor(
    private readonly coding: string,
    private readonly sink: InflaterSink,
  ) {}

  /** Creates an inflater, or returns undefined if `encoding` does not name a compression. */
  static for(encoding: string | undefined, sink: InflaterSink): Inflater | undefined {
    const names = encoding?.toLowerCase().split(/\s*,\s*/) ?? [];
    const coding = names.filter((name) => COMPRESSIONS.test(name)).join(', ');
    return coding === '' ? undefined : new Inflater(coding, sink);
  }

  write(bytes: Buffer): void {
    try {
      this.stream ??= this.open(bytes[0] ?? 0);
      if (this.stream.writableLength > LIMITS.keptBodyBytes)
        throw new Error(`data arrived too quickly, and the backlog exceeded ${LIMITS.keptBodyBytes} bytes`);
      // The bytes are copied, because they are valid only until this call returns.
      this.stream.write(Buffer.from(bytes));
    } catch (error) {
      this.fail(error);
    }
  }

  /**
   * Resolves when all written data has been decompressed and passed on, or on `close`. If the body is `complete`, the
   * compressed data must be complete too.
   */
  async drain(complete: boolean): Promise<void> {
    const { stream } = this;
    if (!stream || stream.destroyed) return;
    await new Promise((resolve) => {
      // The stream is ended only after it has caught up, because it drops the output of a chunk that it finds
      // truncated.
      stream.once('close', resolve).write(Buffer.alloc(0), () => {
        if (complete) stream.end();
        else resolve(undefined);
      });
    });
  }

  close(): void {
    this.stream?.destroy();
  }

  private open(firstByte: number): Transform {
    return createDecompressor(this.coding, firstByte)
      .on('data', (bytes: Buffer) => {
        this.sink.onDecompressed(bytes);
      })
      .on('error', (error) => {
        this.fail(error);
      });
  }

  private fail(error: unknown): void {
    this.sink.fail(
      new FailureError(
        'body',
        `the ${this.coding} stream could not be decompressed: ${getErrorMessage(error)}`,
      ),
    );
  }
}
