import { FailureError } from '../../../net/failure.js';
import { hasNoBody, NotProcessedError, type Receiver, type Request } from '../message/message.js';
import type { FieldSection } from './fields.js';
import { getHttp2ErrorCode, getHttp2ErrorName } from './frames.js';

/** One request. It validates the order and length of the parts of the response (RFC 9113, section 8.1). */
export class Http2Stream {
  /** The stream ID, or 0 while the request waits because of the server's concurrent stream limit. */
  id = 0;
  sendWindow = 0;
  /** How much of the request's body has been written. */
  sentBytes = 0;
  /** Whether END_STREAM has been written. */
  halfClosed = false;
  /** The bytes received since the stream's last WINDOW_UPDATE. */
  consumed = 0;
  /** The number of the socket read that delivered the first headers. */
  headRead: number | undefined;
  head: FieldSection | undefined;
  private bodyBytes = 0;

  constructor(
    readonly request: Request,
    readonly receiver: Receiver,
  ) {}

  /** Handles headers or trailers. Like the other handlers, returns an error if the response is invalid. */
  onSection(section: FieldSection, endsStream: boolean): FailureError | undefined {
    const { status } = section;
    if (this.head) {
      if (status !== 0 || !endsStream)
        return new FailureError('protocol', 'the response has a second header section');
      this.receiver.onTrailers?.(section.headers);
    } else if (status >= 200) {
      this.receiver.onHead((this.head = section));
    } else if (status === 0 || status === 101 || endsStream) {
      return new FailureError('protocol', 'the response has no final status');
    }
    return undefined;
  }

  onData(chunk: Buffer, start: number, end: number): FailureError | undefined {
    const { head } = this;
    if (!head) return new FailureError('protocol', "the response's body arrived before its headers");
    if (start === end || hasNoBody(this.request.method, head.status)) return undefined;
    this.bodyBytes += end - start;
    if (this.bodyBytes > (head.length ?? Infinity))
      return new FailureError('protocol', 'the body is longer than its content-length');
    this.receiver.onBody(chunk, start, end);
    return undefined;
  }

  onReset(code: number): FailureError {
    return code === getHttp2ErrorCode('REFUSED_STREAM') && !this.head
      ? new NotProcessedError('the server refused the stream')
      : new FailureError('reset', `the server reset the stream with ${getHttp2ErrorName(code)}`);
  }

  onEnd(): FailureError | undefined {
    const { head } = this;
    if (!head || this.bodyBytes >= (head.length ?? 0) || hasNoBody(this.request.method, head.status))
      return undefined;
    return new FailureError('reset', 'the stream ended before the response was complete');
  }
}
