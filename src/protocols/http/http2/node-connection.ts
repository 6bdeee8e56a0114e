import {
  connect,
  constants,
  type ClientHttp2Session,
  type ClientHttp2Stream,
  type IncomingHttpHeaders,
  type Settings,
} from 'node:http2';
import type { Socket } from 'node:net';
import type { Origin } from '../../../net/address.js';
import { FailureError } from '../../../net/failure.js';
import { getErrorMessage } from '../../../runtime/errors.js';
import {
  hasNoBody,
  createResponseHead,
  NotProcessedError,
  type ResponseHead,
  type Receiver,
  type Request,
} from '../message/message.js';
import { Acknowledgements } from './acknowledgements.js';
import { listFields } from './fields.js';
import type { Multiplexer } from './pool.js';

/** With the protocol's default window of 64 KiB, a large body would wait one round trip for each window. */
const WINDOW_BYTES = 1024 * 1024;
/** Node's default is 128 fields. Each field has 32 bytes of overhead, so the header size limit is reached first. */
const MAX_FIELDS = 2048;

function* listResponseFields(headers: IncomingHttpHeaders): Generator<[string, string]> {
  for (const name in headers)
    if (name !== ':status') for (const value of [headers[name] ?? []].flat()) yield [name, value];
}

interface NodeRequest {
  request: Request;
  receiver: Receiver;
  stream?: ClientHttp2Stream;
  head?: ResponseHead;
}

/**
 * Implements `transport: undici` for HTTP/2 with Node's client, which undici wraps. undici itself is not used, because
 * it drops the streams in flight on any GOAWAY.
 */
class NodeConnection implements Multiplexer<NodeRequest> {
  private readonly session: ClientHttp2Session;
  private readonly calls = new Set<NodeRequest>();
  /**
   * The calls that are waiting because of the server's concurrent stream limit, in order. Node would also queue them,
   * but it does not report when it sends a queued call.
   */
  private readonly waiting = new Set<NodeRequest>();
  private readonly acknowledgements = new Acknowledgements(this.sendSettings.bind(this), false);
  /**
   * The server's concurrent stream limit. Until its first SETTINGS frame, this is undefined and one stream is allowed.
   */
  private maxStreams: number | undefined;
  private retired = false;

  constructor(
    readonly socket: Socket,
    origin: Origin,
  ) {
    this.session = connect(origin.href, {
      createConnection: () => socket,
      maxHeaderListPairs: MAX_FIELDS,
      peerMaxConcurrentStreams: 1,
      settings: { enablePush: false, initialWindowSize: WINDOW_BYTES },
    });
    this.session.on('connect', () => {
      if (!this.session.destroyed) this.session.setLocalWindowSize(WINDOW_BYTES);
    });
    this.session.on('remoteSettings', ({ maxConcurrentStreams = Infinity }: Settings) => {
      this.maxStreams = maxConcurrentStreams;
      this.proceed();
    });
    this.session.on('error', (error) => {
      this.failWaiting(error);
      for (const call of this.calls) this.fail(call, error);
    });
    this.session.on('close', () => {
      this.failWaiting(new FailureError('reset', 'the server closed the connection'));
    });
    // Streams up to `lastId` continue. Later streams were not processed (RFC 9113, section 8.7).
    this.session.on('goaway', (_code, lastId) => {
      this.retire();
      for (const call of this.calls) {
        if (!call.head && (call.stream?.id ?? Infinity) > lastId)
          this.fail(
            call,
            new NotProcessedError('the server sent GOAWAY before it processed the request', lastId > 0),
          );
      }
    });
  }

  get open(): boolean {
    return !this.retired && !this.session.closed && !this.session.destroyed && this.socket.writable;
  }

  send(request: Request, receiver: Receiver): NodeRequest {
    const call: NodeRequest = { request, receiver };
    const mustWait = this.waiting.size > 0 || !this.hasRoom;
    this.calls.add(call);
    if (mustWait) this.waiting.add(call);
    else this.begin(call);
    return call;
  }

  cancel(call: NodeRequest): void {
    if (!this.remove(call)) return;
    // This must not run inside one of the session's events, because Node keeps using the session after the event.
    process.nextTick(() => {
      call.stream?.close(constants.NGHTTP2_CANCEL);
      this.proceed();
      this.closeIfDone();
    });
  }

  retire(): void {
    this.retired = true;
    process.nextTick(() => {
      this.closeIfDone();
    });
  }

  private get hasRoom(): boolean {
    return this.calls.size - this.waiting.size < (this.maxStreams ?? 1);
  }

  private begin(call: NodeRequest): void {
    const { request, receiver } = call;
    const { body, keepOpen = false } = request;
    const fields: Record<string, string> = {};
    listFields(request, { field: (name, value) => (fields[name] = value) });
    try {
      call.stream = this.session.request(fields, { endStream: !body?.length && !keepOpen });
    } catch (error) {
      this.fail(call, new FailureError('request', getErrorMessage(error)));
      return;
    }
    this.read(call, call.stream, request.method);
    if (body?.length && keepOpen) call.stream.write(body);
    else if (body?.length) call.stream.end(body);
    this.acknowledgements.request(receiver);
  }

  /** Starts the waiting calls that fit within the stream limit. */
  private proceed(): void {
    if (this.waiting.size === 0 || this.session.closed || this.session.destroyed) return;
    for (const call of this.waiting) {
      if (!this.hasRoom) return;
      this.waiting.delete(call);
      call.receiver.onDequeued?.();
      this.begin(call);
    }
  }

  /** Removes a call. Returns false if the call had already ended. */
  private remove(call: NodeRequest): boolean {
    this.waiting.delete(call);
    if (!this.calls.delete(call)) return false;
    this.acknowledgements.forget(call.receiver);
    return true;
  }

  private sendSettings(): void {
    if (this.session.destroyed) return;
    this.session.settings({}, (error) => {
      if (!error) this.acknowledgements.receive();
    });
  }

  /** Fails the waiting calls. They can be resent, unless this connection never worked and a retry would also fail. */
  private failWaiting(error: unknown): void {
    const unsent = new NotProcessedError('the connection closed before the request was sent');
    for (const call of this.waiting) this.fail(call, this.maxStreams === undefined ? error : unsent);
  }

  private read(call: NodeRequest, stream: ClientHttp2Stream, method: string): void {
    const receiver = (): Receiver | undefined => (this.calls.has(call) ? call.receiver : undefined);
    let bytes = 0;
    const onFailure = (error?: unknown): void => {
      if (stream.rstCode === constants.NGHTTP2_REFUSED_STREAM && !call.head)
        this.fail(call, new NotProcessedError('the server refused the stream'));
      else
        this.fail(
          call,
          error ?? new FailureError('reset', 'the stream closed before the response was complete'),
        );
    };
    stream.on('response', (headers) => {
      call.head = createResponseHead(headers[':status'] ?? 0, listResponseFields(headers));
      receiver()?.onHead(call.head);
    });
    stream.on('data', (chunk: Buffer) => {
      bytes += chunk.length;
      receiver()?.onBody(chunk, 0, chunk.length);
    });
    stream.on('trailers', (trailers: IncomingHttpHeaders) =>
      receiver()?.onTrailers?.(createResponseHead(0, listResponseFields(trailers)).headers),
    );
    // Node also ends a stream that was reset, or whose connection was lost. 'error' or 'close' then follows.
    stream.on('end', () => {
      const { head } = call;
      if (!head || stream.destroyed || stream.rstCode) return;
      if (!hasNoBody(method, head.status) && bytes < Number(head.headers['content-length'])) return;
      const listening = receiver();
      // A server that responds before it has read a long body may never read the rest.
      if (stream.writableLength > 0 || !stream.writableEnded || this.retired) this.cancel(call);
      else if (this.remove(call)) this.proceed();
      listening?.onEnd();
    });
    stream.on('error', onFailure).on('close', onFailure);
  }

  private fail(call: NodeRequest, error: unknown): void {
    if (!this.calls.has(call)) return;
    this.cancel(call);
    process.nextTick(() => {
      call.receiver.onError(error);
    });
  }

  private closeIfDone(): void {
    if (!this.retired || this.calls.size > 0) return;
    this.session.destroy();
    this.socket.destroy();
  }
}

export function createNodeConnection(socket: Socket, origin: Origin): Multiplexer {
  return new NodeConnection(socket, origin);
}
