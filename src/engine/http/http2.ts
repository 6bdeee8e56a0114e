import {
  connect,
  constants,
  type ClientHttp2Session,
  type ClientHttp2Stream,
  type IncomingHttpHeaders,
  type OutgoingHttpHeaders,
} from 'node:http2';
import type { Socket } from 'node:net';
import { TLSSocket } from 'node:tls';
import { messageOf } from '../../runtime/errors.js';
import { FailureError, NotTakenError } from '../recording/failure.js';
import type { Dialer } from './dialer.js';
import { trimBlanks } from './head.js';
import { Http1Channel, statesLength, type Http1Client } from './http1.js';
import {
  hasNoBody,
  headOf,
  type Channel,
  type Connect,
  type Head,
  type Origin,
  type Receiver,
  type Request,
} from './message.js';

/** The protocol's own 64 KiB would make a large body wait a round trip for each window. */
const WINDOW_BYTES = 1024 * 1024;
/** Node's default is 128. At 32 bytes of overhead each, the limit on a head's size comes first. */
const MAX_FIELDS = 2048;

function requestFields(request: Request): OutgoingHttpHeaders {
  const { method, path, origin, headers, body } = request;
  const fields: OutgoingHttpHeaders = {
    ':method': method,
    ':scheme': origin.secure ? 'https' : 'http',
    ':authority': headers.host ?? origin.host,
    ':path': path,
  };
  // HTTP/1.1 ignores blanks around a value, and HTTP/2 forbids them.
  for (const name in headers) if (name !== 'host') fields[name] = trimBlanks(headers[name] ?? '');
  if (statesLength(request)) fields['content-length'] = body?.length ?? 0;
  return fields;
}

function* responseFields(headers: IncomingHttpHeaders): Generator<[string, string]> {
  for (const name in headers)
    if (name !== ':status') for (const value of [headers[name] ?? []].flat()) yield [name, value];
}

/** HTTP/2 on one socket, a stream at a time. undici's would drop the stream in flight at any GOAWAY. */
class Http2Channel implements Channel {
  private readonly session: ClientHttp2Session;
  private stream: ClientHttp2Stream | undefined;
  private receiver: Receiver | undefined;
  private head: Head | undefined;

  constructor(
    private readonly socket: Socket,
    origin: Origin,
  ) {
    this.session = connect(origin.href, {
      createConnection: () => socket,
      maxHeaderListPairs: MAX_FIELDS,
      settings: { enablePush: false, initialWindowSize: WINDOW_BYTES },
    });
    this.session.on('connect', () => {
      if (!this.session.destroyed) this.session.setLocalWindowSize(WINDOW_BYTES);
    });
    this.session.on('error', (error) => {
      this.fail(error);
    });
    // Streams up to the last that a GOAWAY names go on. Later ones were not processed: RFC 9113, section 8.7.
    this.session.on('goaway', (_code, lastStreamId) => {
      if (!this.head && (this.stream?.id ?? Infinity) > lastStreamId)
        this.fail(new NotTakenError('the server sent GOAWAY before it took the request'));
    });
  }

  get open(): boolean {
    return !this.session.closed && !this.session.destroyed && this.socket.writable;
  }

  send(request: Request, receiver: Receiver): void {
    const body = request.body?.length ? request.body : undefined;
    this.receiver = receiver;
    this.head = undefined;
    if (!this.open) {
      this.fail(new NotTakenError('the server had closed the connection'));
      return;
    }
    try {
      this.stream = this.session.request(requestFields(request), { endStream: !body });
    } catch (error) {
      this.fail(new FailureError('request', messageOf(error)));
      return;
    }
    this.read(this.stream, request.method);
    if (body) this.stream.end(body);
  }

  close(): void {
    this.receiver = undefined;
    this.session.destroy();
    this.socket.destroy();
  }

  private read(stream: ClientHttp2Stream, method: string): void {
    let bytes = 0;
    const broke = (error?: unknown): void => {
      if (this.stream !== stream) return;
      if (stream.rstCode === constants.NGHTTP2_REFUSED_STREAM && !this.head)
        this.fail(new NotTakenError('the server refused the stream'));
      else this.fail(error ?? new FailureError('reset', 'the stream closed before the response was whole'));
    };
    stream.on('response', (headers) => {
      this.head = headOf(headers[':status'] ?? 0, responseFields(headers));
      this.receiver?.onHead(this.head);
    });
    stream.on('data', (chunk: Buffer) => {
      bytes += chunk.length;
      this.receiver?.onBody(chunk, 0, chunk.length);
    });
    // Node also ends a stream that was reset, or whose connection was lost. 'error' or 'close' then follows.
    stream.on('end', () => {
      const { head, receiver } = this;
      if (!head || stream.destroyed || stream.rstCode) return;
      if (!hasNoBody(method, head.status) && bytes < Number(head.headers['content-length'])) return;
      this.stream = this.receiver = undefined;
      // A server that answers before it has read a long body may never read the rest.
      if (stream.writableLength > 0) this.close();
      receiver?.onEnd();
    });
    stream.on('error', broke).on('close', broke);
  }

  private fail(error: unknown): void {
    const { receiver } = this;
    this.receiver = undefined;
    // Not from within one of the session's own events, after which Node goes on using it.
    process.nextTick(() => {
      this.close();
      receiver?.onError(error);
    });
  }
}

/** HTTP/2 by prior knowledge, or with TLS by ALPN, where the server may choose HTTP/1.1 instead. */
export function http2Transport(dialer: Dialer, fallback: Http1Client): Connect {
  return async (request, signal) => {
    const { origin } = request;
    const dialedAt = performance.now();
    const socket = await dialer.dial(request, signal);
    if (!origin.secure || (socket instanceof TLSSocket && socket.alpnProtocol === 'h2'))
      return new Http2Channel(socket, origin);
    return fallback(new Http1Channel(undefined).attach(socket, performance.now() - dialedAt), socket, origin);
  };
}
