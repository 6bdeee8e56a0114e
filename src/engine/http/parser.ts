import { LIMITS } from '../../api/spec/limits.js';
import { FailureError } from '../recording/failure.js';
import { malformed, parseField, parseHead, RecentHeads, type FramedHead } from './head.js';
import { hasNoBody, type Receiver } from './message.js';

type State = 'head' | 'body' | 'untilClose' | 'chunkSize' | 'chunk' | 'chunkEnd' | 'trailer' | 'done';

const recent = new RecentHeads();

/** Reads HTTP/1.1 responses, however their bytes are split. Throws a FailureError at what is malformed. */
export class ResponseParser {
  /** Whether the connection may carry another request, once this response is done. */
  reusable = false;
  private state: State = 'done';
  private method = '';
  private remaining = 0;
  /** The start of a head or line whose end has not arrived. */
  private partial = '';
  /** The text that the last call of `readUntil` completed. */
  private text: string | undefined;

  begin(method: string): void {
    this.method = method;
    this.state = 'head';
  }

  /** Takes the first `end` bytes of `chunk`, and returns whether the response is now whole. */
  feed(chunk: Buffer, end: number, receiver: Receiver): boolean {
    let at = 0;
    while (at < end && this.state !== 'done') {
      if (this.state === 'head') at = this.readHead(chunk, at, end, receiver);
      else if (this.state === 'body' || this.state === 'chunk' || this.state === 'untilClose') {
        at = this.readBody(chunk, at, end, receiver);
      } else at = this.readChunkLine(chunk, at, end);
    }
    // Bytes that nobody asked for would be taken for the next response.
    if (at < end) this.reusable = false;
    return this.state === 'done';
  }

  /** Whether the connection's orderly end is also the end of the response. */
  get endsAtClose(): boolean {
    return this.state === 'untilClose';
  }

  private readHead(chunk: Buffer, start: number, end: number, receiver: Receiver): number {
    const known = this.partial === '' ? recent.find(chunk, start, end) : undefined;
    if (known) {
      this.enterBody(known, receiver);
      return start + known.bytes.length;
    }
    const next = this.readUntil('\r\n\r\n', chunk, start, end);
    if (this.text !== undefined) this.enterBody(recent.remember(parseHead(this.text)), receiver);
    // Garbage may never hold an empty line, and should not have to wait for the timeout.
    else if (!'HTTP/1.'.startsWith(this.partial.slice(0, 7)))
      throw malformed('the answer is not HTTP/1.1', this.partial);
    return next;
  }

  private enterBody(head: FramedHead, receiver: Receiver): void {
    const { status, framing } = head;
    if (status === 101) throw new FailureError('protocol', 'the server switched protocols unasked');
    if (status < 200) return;
    receiver.onHead(head);
    this.reusable = head.reusable;
    if (framing === 0 || hasNoBody(this.method, status)) this.state = 'done';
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

  private readChunkLine(chunk: Buffer, start: number, end: number): number {
    const next = this.readUntil('\r\n', chunk, start, end);
    const line = this.text?.slice(0, -2);
    if (this.state === 'chunkEnd') {
      if (!'\r\n'.startsWith(this.text ?? this.partial))
        throw malformed('a chunk outran its size', line ?? this.partial);
      if (line !== undefined) this.state = 'chunkSize';
    } else if (line !== undefined) {
      if (this.state === 'chunkSize') this.enterChunk(line);
      else if (line === '') this.state = 'done';
      else parseField(line);
    }
    return next;
  }

  private enterChunk(line: string): void {
    const size = /^0*([\da-f]{1,13})(?:;[^\r\n]*)?$/i.exec(line)?.[1];
    if (size === undefined) throw malformed('a chunk size is malformed', line);
    this.remaining = parseInt(size, 16);
    this.state = this.remaining === 0 ? 'trailer' : 'chunk';
  }

  /** Reads up to and including `ending`, sets `text` if it was found, and returns where it stopped. */
  private readUntil(ending: string, chunk: Buffer, start: number, end: number): number {
    const unread = chunk.subarray(start, end);
    // The ending may straddle two reads.
    const tail = this.partial.slice(1 - ending.length);
    const straddling = (tail + unread.toString('latin1', 0, ending.length - 1)).indexOf(ending);
    const found = straddling === -1 ? unread.indexOf(ending, 0, 'latin1') : straddling - tail.length;
    const whole = straddling !== -1 || found !== -1;
    const length = whole ? found + ending.length : unread.length;
    if (this.partial.length + length > LIMITS.headerBytes) {
      throw new FailureError('protocol', `the headers are over the limit of ${LIMITS.headerBytes} bytes`);
    }
    const text = this.partial + unread.toString('latin1', 0, length);
    this.text = whole ? text : undefined;
    this.partial = whole ? '' : text;
    return start + length;
  }
}
