import { LIMITS } from '../../../api/limits.js';
import { FailureError } from '../../../net/failure.js';
import { hasNoBody, type Receiver } from '../message/message.js';
import { createMalformedError, parseHead, RecentHeads, type FramedHead } from './head.js';

type State = 'head' | 'body' | 'untilClose' | 'chunkSize' | 'chunk' | 'chunkEnd' | 'trailer' | 'done';

const [TAB, LF, CR, SPACE] = [9, 10, 13, 32];
const CHUNK_SIZE = /^[ \t]*0*([\da-f]{1,13})[ \t\r]*(?:;|\n)/i;

const PLAIN_SIZE_DIGITS = 7;

/** Returns the value of a hexadecimal digit, or -1 for any other byte. */
function parseHexDigit(byte: number): number {
  if (byte >= 0x30 && byte <= 0x39) return byte - 0x30;
  const lower = byte | 0x20;
  return lower >= 0x61 && lower <= 0x66 ? lower - 0x57 : -1;
}

const recent = new RecentHeads();

/**
 * Parses HTTP/1.1 responses, however their bytes are split. It tolerates the syntax errors that the manual lists for
 * HTTP/1.1 responses, and throws a FailureError for any other malformed response.
 */
export class ResponseParser {
  /** Whether the connection may carry another request, once this response is done. */
  reusable = false;
  private state: State = 'done';
  private method = '';
  private remaining = 0;
  /** The start of a header section or line whose end has not arrived yet. */
  private partial = '';
  /** Whether the current header line has contained only CR so far. */
  private lineIsEmpty = false;

  begin(method: string): void {
    this.method = method;
    this.state = 'head';
  }

  /** Parses the first `end` bytes of `chunk`, and returns whether the response is now complete. */
  feed(chunk: Buffer, end: number, receiver: Receiver): boolean {
    let at = 0;
    while (at < end && this.state !== 'done') {
      if (this.state === 'head') at = this.readHead(chunk, at, end, receiver);
      else if (this.state === 'body' || this.state === 'chunk' || this.state === 'untilClose') {
        at = this.readBody(chunk, at, end, receiver);
      } else at = this.readPlainChunkLine(chunk, at, end) ?? this.readChunkLine(chunk, at, end);
    }
    // Extra bytes would be mistaken for the next response.
    if (at < end) this.reusable = false;
    return this.state === 'done';
  }

  /** Whether the response ends when the server closes the connection normally. */
  get endsAtClose(): boolean {
    return this.state === 'untilClose';
  }

  private readHead(chunk: Buffer, start: number, end: number, receiver: Receiver): number {
    const known = this.partial === '' ? recent.find(chunk, start, end) : undefined;
    if (known) {
      this.enterBody(known, receiver);
      return start + known.bytes.length;
    }
    const first = chunk[start];
    if (this.partial === '' && (first === CR || first === LF || first === SPACE || first === TAB))
      return start + 1;
    const stop = this.findEndOfHead(chunk, start, end);
    this.append(chunk, start, stop ?? end);
    if (stop !== undefined) this.enterBody(recent.remember(parseHead(this.takePartial())), receiver);
    // Data that is not HTTP may never contain an empty line, so it fails now instead of at the timeout.
    else if (!'HTTP/'.startsWith(this.partial.slice(0, 5).toUpperCase()))
      throw createMalformedError('the response is not HTTP/1.1', this.partial);
    return stop ?? end;
  }

  /** Returns the offset after the empty line that ends the headers, if this chunk contains it. */
  private findEndOfHead(chunk: Buffer, start: number, end: number): number | undefined {
    let empty = this.lineIsEmpty;
    for (let at = start; at < end; at++) {
      const byte = chunk[at];
      if (byte === LF && empty) return at + 1;
      if (byte !== CR) empty = byte === LF;
    }
    this.lineIsEmpty = empty;
    return undefined;
  }

  private enterBody(head: FramedHead, receiver: Receiver): void {
    const { status, framing } = head;
    if (status === 101)
      throw new FailureError('protocol', 'the server switched protocols without an upgrade request');
    if (status < 200) return;
    const empty = framing === 0 || hasNoBody(this.method, status);
    if (framing === 'invalid' && !empty)
      throw createMalformedError(
        'Content-Length is not a single number',
        head.headers['content-length'] ?? '',
      );
    receiver.onHead(head);
    this.reusable = head.reusable;
    if (empty || framing === 'invalid') this.state = 'done';
    else if (framing === 'chunked') this.state = 'chunkSize';
    else if (framing === 'close')
      [this.state, this.remaining, this.reusable] = ['untilClose', Infinity, false];
    else {
      this.state = 'body';
      this.remaining = framing;
    }
  }

  private readBody(chunk: Buffer, start: number, end: number, receiver: Receiver): number {
    const stop = Math.min(end, start + this.remaining);
    receiver.onBody(chunk, start, stop);
    this.remaining -= stop - start;
    if (this.remaining === 0) this.state = this.state === 'chunk' ? 'chunkEnd' : 'done';
    return stop;
  }

  /**
   * Reads a chunk's size line or final CRLF without creating a string, if the line is complete and has no extras. This
   * fast path matters for streams, which have a chunk for each event.
   */
  private readPlainChunkLine(chunk: Buffer, start: number, end: number): number | undefined {
    if (this.partial !== '' || this.state === 'trailer') return undefined;
    const isSize = this.state === 'chunkSize';
    let at = start;
    let size = 0;
    for (const last = isSize ? Math.min(end, start + PLAIN_SIZE_DIGITS) : start; at < last; at++) {
      const digit = parseHexDigit(chunk[at] ?? 0);
      if (digit < 0) break;
      size = 16 * size + digit;
    }
    if (at + 2 > end || chunk[at] !== CR || chunk[at + 1] !== LF || (isSize && size === 0)) return undefined;
    this.remaining = size;
    this.state = isSize ? 'chunk' : 'chunkSize';
    return at + 2;
  }

  private readChunkLine(chunk: Buffer, start: number, end: number): number {
    let stop = start;
    while (stop < end && chunk[stop] !== LF) stop++;
    const complete = stop < end;
    if (complete) stop++;
    this.append(chunk, start, stop);
    if (this.state === 'chunkEnd' && !/^\r*\n?$/.test(this.partial))
      throw createMalformedError('a chunk is longer than its declared size', this.partial);
    if (!complete) return stop;
    const line = this.takePartial();
    if (this.state === 'chunkEnd') this.state = 'chunkSize';
    else if (this.state === 'chunkSize') this.enterChunk(line);
    // Trailers are skipped, up to the empty line.
    else if (/^\r*\n$/.test(line)) this.state = 'done';
    return stop;
  }

  private enterChunk(line: string): void {
    const size = CHUNK_SIZE.exec(line)?.[1];
    if (size === undefined) throw createMalformedError('a chunk size is malformed', line);
    this.remaining = parseInt(size, 16);
    this.state = this.remaining === 0 ? 'trailer' : 'chunk';
  }

  private append(chunk: Buffer, start: number, end: number): void {
    if (this.partial.length + end - start > LIMITS.headerBytes)
      throw new FailureError('protocol', `the headers are over the limit of ${LIMITS.headerBytes} bytes`);
    this.partial += chunk.toString('latin1', start, end);
  }

  private takePartial(): string {
    const { partial } = this;
    this.partial = '';
    this.lineIsEmpty = false;
    return partial;
  }
}
