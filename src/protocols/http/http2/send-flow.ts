import type { FrameWriter } from './frame-writer.js';
import { DEFAULT_WINDOW_BYTES, MAX_WINDOW_BYTES, ProtocolError } from './frames.js';
import type { Http2Stream } from './stream.js';

/** Bodies wait while this many bytes are queued, so that a large server window does not fill the worker's memory. */
const MAX_BACKLOG_BYTES = 256 * 1024;

function growWindow(window: number, increment: number): number {
  if (window + increment <= MAX_WINDOW_BYTES) return window + increment;
  throw new ProtocolError('a flow-control window exceeded the maximum size', 'FLOW_CONTROL_ERROR');
}

/** Writes the request bodies of one connection as its flow-control windows allow (RFC 9113, section 6.9). */
export class SendFlow {
  private window = DEFAULT_WINDOW_BYTES;
  private initialStreamWindow = DEFAULT_WINDOW_BYTES;
  /** The streams that have more data to send, in the order in which they started. */
  private readonly blocked = new Set<Http2Stream>();

  constructor(private readonly writer: FrameWriter) {}

  /** Writes a request's headers, and as much of its body as flow control allows. */
  begin(stream: Http2Stream): void {
    const { request } = stream;
    const hasBody = (request.body?.length ?? 0) > 0;
    stream.sendWindow = this.initialStreamWindow;
    stream.halfClosed = !hasBody && !request.keepOpen;
    this.writer.headers(stream.id, request, stream.halfClosed);
    if (hasBody && !this.write(stream)) this.blocked.add(stream);
  }

  forget(stream: Http2Stream): void {
    if (!stream.halfClosed) this.blocked.delete(stream);
  }

  /** Increases the window of `stream`, or the connection's window if `stream` is omitted. */
  widen(increment: number, stream?: Http2Stream): void {
    if (increment === 0) throw new ProtocolError('a flow-control window increment is 0');
    if (stream) stream.sendWindow = growWindow(stream.sendWindow, increment);
    else this.window = growWindow(this.window, increment);
    this.resume();
  }

  /** Sets the initial window size. The windows of `streams` change by the difference, and may become negative. */
  setInitialStreamWindow(bytes: number, streams: Iterable<Http2Stream>): void {
    const change = growWindow(0, bytes) - this.initialStreamWindow;
    this.initialStreamWindow = bytes;
    for (const stream of streams) stream.sendWindow = growWindow(stream.sendWindow, change);
  }

  /** Continues writing the blocked bodies. Call it when a window may have opened or the socket has drained. */
  readonly resume = (): void => {
    for (const stream of this.blocked) {
      if (this.window <= 0) return;
      if (this.write(stream)) this.blocked.delete(stream);
    }
  };

  /** Writes as much of a body as possible, and returns whether the entire body has been written. */
  private write(stream: Http2Stream): boolean {
    const { writer } = this;
    const { body, keepOpen } = stream.request;
    while (body && stream.sentBytes < body.length) {
      const start = stream.sentBytes;
      const length = Math.min(
        body.length - start,
        stream.sendWindow,
        this.window,
        writer.maxFrameBytes,
        MAX_BACKLOG_BYTES,
      );
      if (length <= 0 || !this.hasRoom()) return false;
      stream.sentBytes += length;
      stream.sendWindow -= length;
      this.window -= length;
      stream.halfClosed = stream.sentBytes === body.length && !keepOpen;
      writer.data(stream.id, length, stream.halfClosed);
      writer.bytes(body, start, stream.sentBytes);
    }
    return true;
  }

  /** Returns whether more data can be queued. If it returns false, the socket will emit 'drain'. */
  private hasRoom(): boolean {
    const { writer } = this;
    if (writer.backlog >= MAX_BACKLOG_BYTES) writer.flush();
    return writer.backlog < MAX_BACKLOG_BYTES;
  }
}
