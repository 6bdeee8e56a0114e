import { LIMITS } from '../../../api/limits.js';
import { DEFAULT_FRAME_BYTES, FLAG, FRAME, FRAME_HEADER_BYTES, ProtocolError } from './frames.js';

/** The frame that is being read. The frame and its bytes are valid only until the sink returns. */
export interface Frame {
  type: number;
  flags: number;
  stream: number;
  /** The payload length including padding, which is what flow control counts. */
  length: number;
  /** The buffer that holds the payload from `start` to `end`, excluding padding and priority. */
  bytes: Buffer;
  start: number;
  end: number;
}

/**
 * Receives complete frames whose size and stream are valid for their type. CONTINUATION frames are merged into their
 * HEADERS frame.
 */
export interface FrameSink {
  onFrame(frame: Frame): void;
}

/** Huffman coding can make a header block longer than its fields. */
const MAX_BLOCK_BYTES = 4 * LIMITS.headerBytes;
const PRIORITY_BYTES = 5;

function readLength(bytes: Buffer, at: number): number {
  return ((bytes[at] ?? 0) << 16) | ((bytes[at + 1] ?? 0) << 8) | (bytes[at + 2] ?? 0);
}

/** Returns whether a control frame has a valid size and stream for its type. */
function isWellFormed({ type, flags, stream, length }: Frame): boolean {
  switch (type) {
    case FRAME.rstStream:
      return stream !== 0 && length === 4;
    case FRAME.settings:
      return stream === 0 && (flags & FLAG.ack ? length === 0 : length % 6 === 0);
    case FRAME.ping:
      return stream === 0 && length === 8;
    case FRAME.goaway:
      return stream === 0 && length >= 8;
    case FRAME.windowUpdate:
      return length === 4;
    default:
      // Server push is disabled, and unknown frame types must be ignored.
      return type !== FRAME.pushPromise && type !== FRAME.continuation;
  }
}

/** Splits the data from a server into frames. It buffers at most one frame and one header block. */
export class FrameReader {
  private readonly frame: Frame = {
    type: 0,
    flags: 0,
    stream: 0,
    length: 0,
    bytes: Buffer.alloc(0),
    start: 0,
    end: 0,
  };
  private greeted = false;
  /** The start of a frame whose end has not arrived yet. */
  private partial: Buffer | undefined;
  private partialBytes = 0;
  /** A HEADERS frame that is waiting for more CONTINUATION frames. */
  private block: Frame | undefined;

  constructor(private readonly sink: FrameSink) {}

  /** Parses the next data. Throws a ProtocolError, after which the connection is unusable. */
  feed(chunk: Buffer, end: number): void {
    let at = this.partial ? this.hold(chunk, 0, end) : 0;
    while (end - at >= FRAME_HEADER_BYTES) {
      const next = at + this.readFrameSize(chunk, at);
      if (next > end) break;
      this.read(chunk, at, next);
      at = next;
    }
    if (at < end) this.hold(chunk, at, end);
  }

  /** Returns the size of the frame at `at`, including the frame header. */
  private readFrameSize(bytes: Buffer, at: number): number {
    if (!this.greeted && bytes[at + 3] !== FRAME.settings)
      throw new ProtocolError('the server does not support HTTP/2: check the scheme and the port');
    this.greeted = true;
    const length = readLength(bytes, at);
    if (length > DEFAULT_FRAME_BYTES)
      throw new ProtocolError(
        `a frame of ${length} bytes exceeds the maximum frame size`,
        'FRAME_SIZE_ERROR',
      );
    return FRAME_HEADER_BYTES + length;
  }

  /**
   * Appends to the partial frame, and reads the frame if it is complete. Returns the offset after the bytes consumed.
   */
  private hold(chunk: Buffer, start: number, end: number): number {
    let at = start;
    while (at < end) {
      let partial = (this.partial ??= Buffer.allocUnsafe(FRAME_HEADER_BYTES));
      const copied = chunk.copy(partial, this.partialBytes, at, end);
      at += copied;
      this.partialBytes += copied;
      if (this.partialBytes < partial.length) break;
      partial = this.partial = growBuffer(partial, this.readFrameSize(partial, 0));
      if (this.partialBytes < partial.length) continue;
      this.partial = undefined;
      this.partialBytes = 0;
      this.read(partial, 0, partial.length);
      break;
    }
    return at;
  }

  private read(bytes: Buffer, at: number, end: number): void {
    const { frame } = this;
    const type = (frame.type = bytes[at + 3] ?? 0);
    frame.flags = bytes[at + 4] ?? 0;
    frame.stream = (((bytes[at + 5] ?? 0) & 0x7f) << 24) | readLength(bytes, at + 6);
    frame.bytes = bytes;
    frame.start = at + FRAME_HEADER_BYTES;
    frame.end = end;
    frame.length = end - frame.start;
    if (this.block) this.continueBlock(this.block);
    else if (type === FRAME.data || type === FRAME.headers) this.readResponsePart();
    else if (isWellFormed(frame)) this.sink.onFrame(frame);
    else throw new ProtocolError(`a frame of type ${type} is malformed or unexpected`);
  }

  private readResponsePart(): void {
    const { frame } = this;
    const { type, flags, bytes } = frame;
    if (flags & FLAG.padded) frame.end -= bytes[frame.start++] ?? 0;
    if (type === FRAME.headers && flags & FLAG.priority) frame.start += PRIORITY_BYTES;
    if (frame.stream === 0 || frame.start > frame.end)
      throw new ProtocolError(`a frame of type ${type} is malformed`);
    if (type === FRAME.data || flags & FLAG.endHeaders) {
      this.sink.onFrame(frame);
      return;
    }
    const own = Buffer.allocUnsafe(DEFAULT_FRAME_BYTES);
    this.block = { ...frame, bytes: own, start: 0, end: bytes.copy(own, 0, frame.start, frame.end) };
  }

  private continueBlock(block: Frame): void {
    const { type, flags, stream, length, bytes, start, end } = this.frame;
    if (type !== FRAME.continuation || stream !== block.stream)
      throw new ProtocolError('another frame arrived in the middle of a header block');
    if (block.end + length > MAX_BLOCK_BYTES)
      throw new ProtocolError(
        `the headers are over the limit of ${LIMITS.headerBytes} bytes`,
        'ENHANCE_YOUR_CALM',
      );
    if (block.end + length > block.bytes.length)
      block.bytes = growBuffer(block.bytes, 2 * block.bytes.length);
    block.end += bytes.copy(block.bytes, block.end, start, end);
    if (!(flags & FLAG.endHeaders)) return;
    this.block = undefined;
    this.sink.onFrame(block);
  }
}

function growBuffer(bytes: Buffer, length: number): Buffer {
  if (length === bytes.length) return bytes;
  const longer = Buffer.allocUnsafe(length);
  bytes.copy(longer);
  return longer;
}
