import type { Failure } from '../../../net/failure.js';
import type { FramedHead } from '../../../protocols/http/http1/head.js';
import type { HttpExchange } from '../../../protocols/http/message/exchange.js';
import type { ResponseHead } from '../../../protocols/http/message/message.js';
import { toRequestError, type RequestError } from './errors.js';
import type { Wire } from './wire.js';

/** `Response.timings`, in milliseconds. */
export interface Timings {
  duration: number;
  blocked: number;
  looking_up: number;
  connecting: number;
  tls_handshaking: number;
  sending: number;
  waiting: number;
  receiving: number;
}

const ZERO = 48;
/** The position of the minor version in `HTTP/1.1`. */
const MINOR_VERSION_AT = 7;

function isHttp1Head(head: ResponseHead | undefined): head is FramedHead {
  return head !== undefined && 'framing' in head;
}

/** One request and its response, as k6 measures them. A call has one more hop for each redirect. */
export class Hop {
  /** The exchange, or undefined if the request could not be built. */
  exchange: HttpExchange | undefined;
  wire: Wire | undefined;
  error: RequestError | undefined;
  /** The status, or 0 if there was no complete response. */
  status = 0;
  /** The time at which the request began to wait for a connection. */
  startedAt = 0;
  /** The time at which the connection had taken the request, or undefined if there was no connection. */
  writtenAt: number | undefined;
  readonly timings: Timings = {
    duration: 0,
    blocked: 0,
    looking_up: 0,
    connecting: 0,
    tls_handshaking: 0,
    sending: 0,
    waiting: 0,
    receiving: 0,
  };

  /** The first line of an HTTP/1 response. */
  get statusLine(): string | undefined {
    const head = this.exchange?.head;
    return isHttp1Head(head) ? head.bytes.toString('latin1').split(/\r?\n/, 1)[0] : undefined;
  }

  get proto(): string {
    const head = this.exchange?.head;
    if (this.status === 0) return '';
    if (isHttp1Head(head)) return head.bytes[MINOR_VERSION_AT] === ZERO ? 'HTTP/1.0' : 'HTTP/1.1';
    return this.wire?.negotiatedHttp2 || (head && 'length' in head) ? 'HTTP/2.0' : 'HTTP/1.1';
  }

  fail(failure: Failure): void {
    this.error = toRequestError(failure);
  }

  /** Takes the outcome of an exchange that has ended. */
  end(exchange: HttpExchange): void {
    const { timings, startedAt, writtenAt } = this;
    const { sentAt, endedAt, headAt = endedAt, failure, connections } = exchange;
    this.exchange = exchange;
    if (failure) this.fail(failure);
    else this.status = exchange.status;
    if (connections)
      for (const { dns = 0, connect = 0, tls = 0 } of connections) {
        timings.looking_up += dns;
        timings.connecting += connect;
        timings.tls_handshaking += tls;
      }
    if (writtenAt === undefined) return;
    // An HTTP/2 request that waited for a free stream is sent after the connection took it.
    const waitingFrom = Math.min(Math.max(writtenAt, sentAt), headAt);
    timings.blocked = Math.max(0, sentAt - startedAt);
    timings.sending = waitingFrom - sentAt;
    timings.waiting = headAt - waitingFrom;
    timings.receiving = endedAt - headAt;
    timings.duration = timings.sending + timings.waiting + timings.receiving;
  }
}
