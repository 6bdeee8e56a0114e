import type { FrameWriter } from './frame-writer.js';
import { DEFAULT_WINDOW_BYTES, MAX_WINDOW_BYTES, ProtocolError } from './frames.js';
import type { Stream } from './stream.js';

/** Bodies wait while the socket is this far behind, so that a server's large window does not become our memory. */
const MAX_BACKLOG_BYTES = 256 * 1024;

function widened(window: number, increment: number): number {
  if (window + increment <= MAX_WINDOW_BYTES) return window + increment;
  throw new ProtocolError('a flow-control window grew past its largest size', 'FLOW_CONTROL_ERROR');
}

/** Writes the bodies of one connection's requests as its windows allow: RFC 9113, section 6.9. */
export class SendFlow {
  private window = DEFAULT_WINDOW_BYTES;
  private initialStreamWindow = DEFAULT_WINDOW_BYTES;
  /** Those with more to send, in the order in which they began. */
  private readonly blocked = new Set<Stream>();

  constructor(private readonly writer: FrameWriter) {}

  /** Writes a request's head, and as much of its body as may go. */
  begin(stream: Stream): void {
    const { request } = stream;
    const hasBody = (request.body?.length ?? 0) > 0;
    stream.sendWindow = this.initialStreamWindow;
    stream.halfClosed = !hasBody && !request.keepOpen;
    this.writer.headers(stream.id, request, stream.halfClosed);
    if (hasBody && !this.write(stream)) this.blocked.add(stream);
  }

  forget(stream: Stream): void {
    if (!stream.halfClosed) this.blocked.delete(stream);
  }

  /** Without a `stream`, it is the connection's window. */
  widen(increment: number, stream?: Stream): void {
    if (increment === 0) throw new ProtocolError('a flow-control window grew by nothing');
    if (stream) stream.sendWindow = widened(stream.sendWindow, increment);
    else this.window = widened(this.window, increment);
    this.resume();
  }

  /** The windows of `streams` change by the difference, and may fall below zero. */
  setInitialStreamWindow(bytes: number, streams: Iterable<Stream>): void {
    const change = widened(0, bytes) - this.initialStreamWindow;
    this.initialStreamWindow = bytes;
    for (const stream of streams) stream.sendWindow = widened(stream.sendWindow, change);
  }

  /** Call it when a window may have opened, or the socket has drained. */
  readonly resume = (): void => {
    for (const stream of this.blocked) {
      if (this.window <= 0) return;
      if (this.write(stream)) this.blocked.delete(stream);
    }
  };

  /** Returns whether the whole body has gone. */
  private write(stream: Stream): boolean {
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

  /** If not, the socket will emit 'drain'. */
  private hasRoom(): boolean {
    const { writer } = this;
    if (writer.backlog >= MAX_BACKLOG_BYTES) writer.flush();
    return writer.backlog < MAX_BACKLOG_BYTES;
  }
}
