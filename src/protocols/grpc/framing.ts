import { gunzipSync, gzipSync, inflateSync } from 'node:zlib';
import { FailureError } from '../../net/failure.js';
import { formatCount } from '../../text/format.js';

/** The size of a message's prefix: one byte for the compression flag and four bytes for the length. */
const PREFIX_BYTES = 5;

/** Builds the body of a call. Throws a FailureError if `encoding`, the call's `grpc-encoding`, is not supported. */
export function frameMessages(messages: readonly Uint8Array[], encoding = 'identity'): Buffer {
  const compressed = encoding === 'gzip';
  if (!compressed && encoding !== 'identity')
    throw new FailureError(
      'request',
      `requests cannot be compressed with "${encoding}": set grpc-encoding to gzip`,
    );
  const parts = compressed ? messages.map((message) => gzipSync(message)) : messages;
  const body = Buffer.allocUnsafe(parts.reduce((sum, { length }) => sum + PREFIX_BYTES + length, 0));
  let at = 0;
  for (const part of parts) {
    body[at] = Number(compressed);
    body.set(part, body.writeUInt32BE(part.length, at + 1));
    at += PREFIX_BYTES + part.length;
  }
  return body;
}

function createTooLargeError(size: string, limit: number): FailureError {
  return new FailureError(
    'body',
    `a message ${size} is over the limit of ${formatCount(limit)} bytes: raise target.grpc.maxMessageBytes`,
  );
}

/** Decompresses one message. Throws a FailureError if that fails or the result is larger than `limit`. */
export function decompress(bytes: Buffer, encoding: string | undefined, limit: number): Buffer {
  if (encoding !== 'gzip' && encoding !== 'deflate')
    throw new FailureError(
      'protocol',
      `a message is compressed with "${encoding ?? 'identity'}", which was not offered`,
    );
  try {
    return (encoding === 'gzip' ? gunzipSync : inflateSync)(bytes, { maxOutputLength: limit });
  } catch (error) {
    throw error instanceof RangeError
      ? createTooLargeError('that was decompressed', limit)
      : new FailureError('body', `a message has invalid ${encoding} data`);
  }
}

export interface MessageSink {
  /** Receives a message, and returns true to stop reading. The sink may keep `bytes`. */
  onMessage(bytes: Buffer, compressed: boolean): boolean;
}

/** Splits a response body into messages. It buffers at most one message. */
export class MessageReader {
  private prefixBytes = 0;
  private flag = 0;
  private length = 0;
  private message: Buffer | undefined;
  private filled = 0;

  constructor(
    private readonly sink: MessageSink,
    private readonly limit: number,
  ) {}

  /** Whether the data received so far ends in the middle of a message. */
  get partial(): boolean {
    return this.prefixBytes > 0;
  }

  /** Parses the next part of the body. Throws a FailureError if a message is invalid or too large. */
  feed(chunk: Buffer, start: number, end: number): void {
    for (let at = start; at < end;) {
      for (; this.prefixBytes < PREFIX_BYTES; at++) {
        if (at === end) return;
        if (this.prefixBytes++ === 0) this.flag = chunk[at] ?? 0;
        else this.length = this.length * 256 + (chunk[at] ?? 0);
      }
      const message = (this.message ??= this.allocate());
      const copied = chunk.copy(message, this.filled, at, end);
      at += copied;
      this.filled += copied;
      if (this.filled < message.length) return;
      this.message = undefined;
      this.prefixBytes = this.length = this.filled = 0;
      if (this.sink.onMessage(message, this.flag === 1)) return;
    }
  }

  private allocate(): Buffer {
    if (this.flag > 1) throw new FailureError('protocol', 'the body is not a valid gRPC message stream');
    if (this.length > this.limit)
      throw createTooLargeError(`of ${formatCount(this.length)} bytes`, this.limit);
    return Buffer.allocUnsafe(this.length);
  }
}
