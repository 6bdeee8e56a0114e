import type { Transform } from 'node:stream';
import zlib, { createBrotliDecompress, createGunzip, createInflate, createInflateRaw } from 'node:zlib';
import { LIMITS } from '../../../api/limits.js';
import { FailureError } from '../../../net/failure.js';
import { ACCEPTED_ENCODINGS } from '../../../net/unpack.js';
import { messageOf } from '../../../runtime/errors.js';

/** Node has it from 22.15 on. */
const { createZstdDecompress } = zlib as {
  createZstdDecompress?: () => Transform;
};

const COMPRESSIONS = /^((x-)?(gzip|compress)|deflate|br|zstd)$/;

function decompressorFor(coding: string, firstByte: number): Transform {
  if (coding === 'gzip' || coding === 'x-gzip') return createGunzip();
  // Some servers leave off the zlib wrapper, whose first byte always ends in 8.
  if (coding === 'deflate') return (firstByte & 0x0f) === 8 ? createInflate() : createInflateRaw();
  if (coding === 'br') return createBrotliDecompress();
  if (coding === 'zstd' && createZstdDecompress) return createZstdDecompress();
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

  /** Resolves when all that was written has been handed on, or at `close`. If the body is `whole`, so must its packing be. */
  async drain(whole: boolean): Promise<void> {
    const { stream } = this;
    if (!stream || stream.destroyed) return;
    await new Promise((resolve) => {
      // It is ended only once it has caught up, since it drops the output of a piece in which it finds the end missing.
      stream.once('close', resolve).write(Buffer.alloc(0), () => {
        if (whole) stream.end();
        else resolve(undefined);
      });
    });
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
