import type { Duplex } from 'node:stream';
import { createClosedEarlyError, FailureError } from '../../../net/failure.js';
import { clip, toOneLine } from '../../../text/format.js';
import { NotProcessedError, type Receiver, type Request } from '../message/message.js';
import { Acknowledgements } from './acknowledgements.js';
import { findForbiddenHeaderError, parseFieldSection } from './fields.js';
import { FrameReader, type Frame, type FrameSink } from './frame-reader.js';
import { FrameWriter } from './frame-writer.js';
import {
  DEFAULT_FRAME_BYTES,
  DEFAULT_WINDOW_BYTES,
  getHttp2ErrorName,
  FLAG,
  FRAME,
  MAX_FRAME_BYTES,
  MAX_STREAM_ID,
  ProtocolError,
  SETTING,
} from './frames.js';
import { HpackDecoder } from './hpack-decoder.js';
import { OpenStreams } from './open-streams.js';
import type { Multiplexer } from './pool.js';
import { SendFlow } from './send-flow.js';
import { Http2Stream } from './stream.js';

/** Received data is passed on immediately and never buffered, so large windows cost nothing. */
const STREAM_WINDOW_BYTES = 8 * 1024 * 1024;
const CONNECTION_WINDOW_BYTES = 64 * 1024 * 1024;
/** The limit on queued output, for a server that demands acknowledgements but does not read them. */
const MAX_UNREAD_BYTES = 8 * 1024 * 1024;
/** The server is considered gone if requests keep being canceled for this long and no byte arrives. */
const MAX_SILENCE_MS = 5000;

/** The client side of one HTTP/2 connection. It never resends a request, but reports the unprocessed requests. */
export class Http2Connection implements Multiplexer<Http2Stream>, FrameSink {
  open = true;
  private readonly reader = new FrameReader(this);
  private readonly decoder = new HpackDecoder(parseFieldSection);
  private readonly writer: FrameWriter;
  private readonly flow: SendFlow;
  private readonly acknowledgements: Acknowledgements;
  private readonly streams = new OpenStreams();
  /** The streams that are waiting because of the server's concurrent stream limit, in order. */
  private readonly waiting = new Set<Http2Stream>();
  /**
   * The server's concurrent stream limit. Until its first SETTINGS frame, this is undefined and one stream is allowed.
   */
  private maxStreams: number | undefined;
  /** The bytes received since the connection's last WINDOW_UPDATE. */
  private consumed = 0;
  private reads = 0;
  private silentSince: number | undefined;
  /** The reason from a GOAWAY frame, formatted for the end of an error message. */
  private goawayReason = '';

  /** The caller must read the socket and pass the data to `read`. */
  constructor(
    readonly socket: Duplex,
    private nextId = 1,
  ) {
    this.writer = new FrameWriter(socket);
    this.flow = new SendFlow(this.writer);
    this.acknowledgements = new Acknowledgements(this.writer.emptySettings.bind(this.writer), true);
    this.writer.preface([
      [SETTING.enablePush, 0],
      [SETTING.initialWindowSize, STREAM_WINDOW_BYTES],
    ]);
    this.writer.windowUpdate(0, CONNECTION_WINDOW_BYTES - DEFAULT_WINDOW_BYTES);
    const ended = (): void => {
      this.fail(createClosedEarlyError(this.goawayReason));
    };
    socket.on('drain', this.flow.resume).on('end', ended).on('close', ended);
    socket.on('error', (error) => {
      this.fail(error);
    });
  }

  send(request: Request, receiver: Receiver): Http2Stream {
    const stream = new Http2Stream(request, receiver);
    const error = findForbiddenHeaderError(request);
    if (error) receiver.onError(error);
    else if (this.waiting.size === 0 && this.streams.size < (this.maxStreams ?? 1)) this.begin(stream);
    else this.waiting.add(stream);
    return stream;
  }

  cancel(stream: Http2Stream): void {
    if (this.streams.has(stream.id)) {
      this.writer.reset(stream.id, 'CANCEL');
      const now = performance.now();
      if (now - (this.silentSince ??= now) >= MAX_SILENCE_MS) this.retire();
    } else if (!this.waiting.delete(stream)) return;
    this.remove(stream);
  }

  retire(): void {
    this.open = false;
    this.proceed();
  }

  read(chunk: Buffer, length: number): void {
    this.silentSince = undefined;
    this.reads++;
    try {
      this.reader.feed(chunk, length);
    } catch (error) {
      this.writer.goaway(error instanceof ProtocolError ? error.goawayError : 'INTERNAL_ERROR');
      this.fail(error);
    }
  }

  onFrame(frame: Frame): void {
    const { type, stream: id } = frame;
    const stream = this.streams.get(id);
    if (!stream && type <= FRAME.headers && (id % 2 === 0 || id >= this.nextId))
      throw new ProtocolError(`the server responded on stream ${id}, which was never opened`);
    if (type === FRAME.data) this.onData(frame, stream);
    else if (type === FRAME.headers) this.onHeaders(frame, stream);
    else this.onControl(frame, stream);
  }

  private onHeaders({ flags, bytes, start, end }: Frame, stream: Http2Stream | undefined): void {
    // The header block of a canceled stream must still be decoded, because it changes the HPACK table.
    const section = this.decoder.decode(bytes, start, end);
    if (!stream) return;
    stream.headRead ??= this.reads;
    const last = (flags & FLAG.endStream) !== 0;
    this.settle(stream, section instanceof FailureError ? section : stream.onSection(section, last), last);
  }

  private onData({ flags, length, bytes, start, end }: Frame, stream: Http2Stream | undefined): void {
    if ((this.consumed += length) >= CONNECTION_WINDOW_BYTES / 2) {
      this.writer.windowUpdate(0, this.consumed);
      this.consumed = 0;
    }
    if (!stream) return;
    const last = (flags & FLAG.endStream) !== 0;
    if ((stream.consumed += length) >= STREAM_WINDOW_BYTES / 2 && !last) {
      this.writer.windowUpdate(stream.id, stream.consumed);
      stream.consumed = 0;
    }
    this.settle(stream, stream.onData(bytes, start, end), last);
  }

  /** Ends a stream after its last frame or after a `fault`, unless its receiver has already canceled it. */
  private settle(stream: Http2Stream, fault: FailureError | undefined, last: boolean): void {
    if ((!fault && !last) || !this.streams.has(stream.id)) return;
    if (!last || !stream.halfClosed) this.writer.reset(stream.id, fault ? 'PROTOCOL_ERROR' : 'CANCEL');
    this.remove(stream);
    const failure = fault ?? stream.onEnd();
    if (failure) stream.receiver.onError(failure);
    else stream.receiver.onEnd(stream.headRead === this.reads);
  }

  private onControl(
    { type, flags, stream: id, bytes, start, end }: Frame,
    stream: Http2Stream | undefined,
  ): void {
    const word = (at: number): number => bytes.readUInt32BE(start + at);
    const needsAck = !(flags & FLAG.ack);
    if (type === FRAME.windowUpdate && (stream || id === 0)) this.flow.widen(word(0) & MAX_STREAM_ID, stream);
    else if (type === FRAME.rstStream && stream) this.onReset(stream, word(0));
    else if (type === FRAME.settings && needsAck) this.onSettings(bytes.subarray(start, end));
    else if (type === FRAME.settings) this.acknowledgements.receive();
    else if (type === FRAME.ping && needsAck) this.writer.acknowledgePing(bytes.subarray(start, end));
    else if (type === FRAME.goaway)
      this.onGoaway(word(0) & MAX_STREAM_ID, word(4), bytes.toString('utf8', start + 8, end));
    if (this.writer.backlog > MAX_UNREAD_BYTES && type !== FRAME.windowUpdate)
      throw new ProtocolError('the server keeps sending frames but does not read any', 'ENHANCE_YOUR_CALM');
  }

  /** Applies the server's settings (RFC 9113, section 6.5.2). */
  private onSettings(payload: Buffer): void {
    const { writer, flow } = this;
    for (let at = 0; at < payload.length; at += 6) {
      const [id, value] = [payload.readUInt16BE(at), payload.readUInt32BE(at + 2)];
      if (id === SETTING.headerTableSize) writer.encoder.limit(value);
      else if (id === SETTING.maxConcurrentStreams) this.maxStreams = value;
      else if (id === SETTING.initialWindowSize) flow.setInitialStreamWindow(value, this.streams.values());
      else if (id === SETTING.maxFrameSize) {
        if (value < DEFAULT_FRAME_BYTES || value > MAX_FRAME_BYTES)
          throw new ProtocolError(
            `the server requested frames of up to ${value} bytes, which HTTP/2 does not allow`,
          );
        writer.maxFrameBytes = value;
      }
    }
    this.maxStreams ??= Infinity;
    writer.acknowledgeSettings();
    flow.resume();
    this.proceed();
  }

  private onReset(stream: Http2Stream, code: number): void {
    this.remove(stream);
    stream.receiver.onError(stream.onReset(code));
  }

  /** Handles GOAWAY. Streams up to `lastId` continue, and later streams were not processed (RFC 9113, section 8.7). */
  private onGoaway(lastId: number, code: number, detail: string): void {
    if (code !== 0)
      this.goawayReason = `, with ${getHttp2ErrorName(code)} ${clip(toOneLine(detail), 100)}`.trimEnd();
    const later = this.streams.values().filter(({ id, head }) => id > lastId && !head);
    this.releaseUnprocessed(
      later,
      `the server sent GOAWAY before it processed the request${this.goawayReason}`,
      lastId > 0,
    );
  }

  /** Retires the connection, and notifies `streams` and all waiting streams that they can use another connection. */
  private releaseUnprocessed(streams: Http2Stream[], reason: string, tookOthers: boolean): void {
    const unprocessed = [...streams, ...this.waiting];
    this.open = false;
    this.waiting.clear();
    for (const stream of streams) this.remove(stream);
    this.proceed();
    for (const { receiver } of unprocessed) receiver.onError(new NotProcessedError(reason, tookOthers));
  }

  private begin(stream: Http2Stream): void {
    stream.id = this.nextId;
    this.nextId += 2;
    this.streams.add(stream);
    this.flow.begin(stream);
    this.acknowledgements.request(stream.receiver);
    if (this.nextId > MAX_STREAM_ID)
      this.releaseUnprocessed([], 'the connection has run out of stream ids', true);
  }

  private remove(stream: Http2Stream): void {
    this.streams.delete(stream.id);
    this.flow.forget(stream);
    this.acknowledgements.forget(stream.receiver);
    if (this.waiting.size > 0 || !this.open) this.proceed();
  }

  /** Starts the waiting streams that fit within the limit, or closes a retired connection that has no streams left. */
  private proceed(): void {
    for (const stream of this.waiting) {
      if (this.streams.size >= (this.maxStreams ?? 1)) return;
      this.waiting.delete(stream);
      stream.receiver.onDequeued?.();
      this.begin(stream);
    }
    if (this.open || this.streams.size > 0 || this.socket.destroyed) return;
    this.writer.goaway('NO_ERROR');
    this.close();
  }

  private fail(error: unknown): void {
    const taken = this.streams.values();
    this.streams.clear();
    this.close();
    // If the connection never worked, a retry would fail in the same way, so the waiting streams fail too.
    if (this.maxStreams === undefined) {
      for (const stream of this.waiting) taken.push(stream);
      this.waiting.clear();
    }
    this.releaseUnprocessed([], 'the connection closed before the request was sent', false);
    for (const { receiver } of taken) receiver.onError(error);
  }

  private close(): void {
    this.open = false;
    this.writer.flush();
    this.socket.destroy();
  }
}
