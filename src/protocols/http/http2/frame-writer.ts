import type { Writable } from 'node:stream';
import { ByteWriter } from '../message/byte-writer.js';
import type { Request } from '../message/message.js';
import { listFields, type FieldSink } from './fields.js';
import {
  DEFAULT_FRAME_BYTES,
  getHttp2ErrorCode,
  FLAG,
  FRAME,
  FRAME_HEADER_BYTES,
  type ErrorName,
} from './frames.js';
import { HpackEncoder } from './hpack-encoder.js';

const PREFACE = 'PRI * HTTP/2.0\r\n\r\nSM\r\n\r\n';

/** Writes a client's frames. Frames written in the same event loop turn are sent to the socket together. */
export class FrameWriter extends ByteWriter implements FieldSink {
  readonly encoder = new HpackEncoder();
  /** The server's SETTINGS_MAX_FRAME_SIZE. */
  maxFrameBytes = DEFAULT_FRAME_BYTES;
  private scheduled = false;

  constructor(private readonly socket: Writable) {
    super();
  }

  /** The number of bytes that the operating system has not accepted yet. */
  get backlog(): number {
    return this.length + this.socket.writableLength;
  }

  preface(settings: readonly (readonly [id: number, value: number])[]): void {
    this.latin1(PREFACE);
    this.frame(FRAME.settings, 0, 0, 6 * settings.length);
    for (const [id, value] of settings) {
      this.length = this.buffer.writeUInt16BE(id, this.length);
      this.word(value);
    }
  }

  headers(stream: number, request: Request, endsStream: boolean): void {
    const flags = endsStream ? FLAG.endStream : 0;
    const frameAt = this.length;
    this.frame(FRAME.headers, flags | FLAG.endHeaders, stream, 0);
    this.encoder.begin(this);
    listFields(request, this);
    const length = this.length - frameAt - FRAME_HEADER_BYTES;
    if (length <= this.maxFrameBytes) this.setLength(frameAt, length);
    else this.splitBlock(stream, flags, this.take(frameAt).subarray(FRAME_HEADER_BYTES));
  }

  field(name: string, value: string): void {
    this.encoder.field(this, name, value);
  }

  /** Writes the header of a DATA frame. The caller must then write `length` bytes. */
  data(stream: number, length: number, endsStream: boolean): void {
    this.frame(FRAME.data, endsStream ? FLAG.endStream : 0, stream, length);
  }

  reset(stream: number, error: ErrorName): void {
    this.frame(FRAME.rstStream, 0, stream, 4);
    this.word(getHttp2ErrorCode(error));
  }

  windowUpdate(stream: number, increment: number): void {
    this.frame(FRAME.windowUpdate, 0, stream, 4);
    this.word(increment);
  }

  emptySettings(): void {
    this.frame(FRAME.settings, 0, 0, 0);
  }

  acknowledgeSettings(): void {
    this.frame(FRAME.settings, FLAG.ack, 0, 0);
  }

  acknowledgePing(payload: Buffer): void {
    this.frame(FRAME.ping, FLAG.ack, 0, payload.length);
    this.bytes(payload);
  }

  goaway(error: ErrorName): void {
    this.frame(FRAME.goaway, 0, 0, 8);
    this.word(0);
    this.word(getHttp2ErrorCode(error));
  }

  readonly flush = (): void => {
    this.scheduled = false;
    const bytes = this.take();
    if (bytes.length > 0 && this.socket.writable) this.socket.write(bytes);
  };

  private splitBlock(stream: number, firstFlags: number, block: Buffer): void {
    for (let start = 0; start < block.length; start += this.maxFrameBytes) {
      const end = Math.min(block.length, start + this.maxFrameBytes);
      const flags = (start === 0 ? firstFlags : 0) | (end === block.length ? FLAG.endHeaders : 0);
      this.frame(start === 0 ? FRAME.headers : FRAME.continuation, flags, stream, end - start);
      this.bytes(block, start, end);
    }
  }

  /** Writes a frame's header, and makes room for its payload. */
  private frame(type: number, flags: number, stream: number, length: number): void {
    this.reserve(FRAME_HEADER_BYTES + length);
    this.setLength(this.length, length);
    this.buffer[this.length + 3] = type;
    this.buffer[this.length + 4] = flags;
    this.length += 5;
    this.word(stream);
    if (this.scheduled) return;
    this.scheduled = true;
    // When scheduled from a promise callback, the flush runs after all other pending callbacks have written their
    // requests.
    process.nextTick(this.flush);
  }

  private setLength(frameAt: number, length: number): void {
    const { buffer } = this;
    buffer[frameAt] = length >>> 16;
    buffer[frameAt + 1] = length >>> 8;
    buffer[frameAt + 2] = length;
  }

  private word(value: number): void {
    this.buffer[this.length] = value >>> 24;
    this.setLength(this.length + 1, value);
    this.length += 4;
  }
}
