import type { Duplex } from 'node:stream';
import type { Address, Origin } from '../../../net/address.js';
import type { ConnectionTimes } from '../../../net/connection-times.js';
import { FailureError } from '../../../net/failure.js';

export interface HttpOrigin extends Origin {
  /** The name of a protocol that requires HTTP/2. Its requests use separate connections. */
  http2For?: string;
}

export interface Request extends Address {
  origin: HttpOrigin;
  method: string;
  /** The headers, with lowercase names, and values in the form that `encodeHeaderValue` returns. */
  headers: Record<string, string>;
  body: Buffer | undefined;
  /** The serialized request. The HTTP/1.1 client caches it here, so that a repeated request is serialized once. */
  wire?: Buffer;
  /** Set if the request follows a redirect: the number of redirects so far, and the host of the first request. */
  via?: { hops: number; firstHost: string };
  /** Set if the request is signed: the request as it was before, without cookies. A redirect starts from it. */
  unsigned?: Request;
  /** The signatures, which are masked if the request is shown. */
  secrets?: readonly string[];
  /** HTTP/2 only. Leaves the request stream open after the body. */
  keepOpen?: true;
  /** The messages that a binary body encodes, which `onrush try` displays. */
  messages?: readonly unknown[];
}

/**
 * Response headers, with lowercase names. Repeated headers are joined with commas, except that, as in curl, the first
 * `location` and the last `content-type` are used.
 */
export type ResponseHeaders = Readonly<Record<string, string | undefined>>;

export interface ResponseHead {
  status: number;
  headers: ResponseHeaders;
  cookies: readonly string[] | undefined;
  /** How long the server says that it keeps an idle connection open. */
  keepAliveMs: number;
}

/** Receives one response: the headers, then chunks of the body, and then exactly one of `onEnd` and `onError`. */
export interface Receiver {
  onHead(head: ResponseHead): void;
  /** Receives a chunk of the body. The bytes are valid only until this call returns. */
  onBody(chunk: Buffer, start: number, end: number): void;
  /** HTTP/2 only. Receives the trailers. */
  onTrailers?(trailers: ResponseHeaders): void;
  /** HTTP/2 only. Receives the times of a connection that was opened while no request was waiting for it. */
  onConnection?(times: ConnectionTimes): void;
  /** HTTP/2 only. Signals that a request that had to wait for a free stream is now being sent. */
  onDequeued?(): void;
  /** HTTP/2 only. If this is set, it is called when the server acknowledges that it has read up to the request. */
  onAcknowledged?: (() => void) | undefined;
  /** Ends the response. `withHead` is true if the headers arrived in the same read, which saves reading the clock. */
  onEnd(withHead?: boolean): void;
  onError(error: unknown): void;
}

/**
 * Carries one request at a time, on its own connection or on an HTTP/2 stream. A channel never retries, so the requests
 * that are counted are the requests that were sent.
 */
export interface Channel {
  readonly open: boolean;
  /** The socket that carries the latest request. */
  readonly socket: Duplex | undefined;
  send(request: Request, receiver: Receiver): void;
  /** Closes the channel. The receiver of a request in flight gets no more events. */
  close(): void;
}

/** Opens a channel for `request` and later requests to its origin. Channels of one `user` may share a connection. */
export type Connect = (request: Request, signal: AbortSignal, user: object) => Promise<Channel>;

export function createResponseHead(
  status: number,
  fields: Iterable<readonly [string, string]>,
): ResponseHead {
  const headers = Object.create(null) as Record<string, string | undefined>;
  let cookies: string[] | undefined;
  for (const [name, value] of fields) {
    if (name === 'set-cookie') (cookies ??= []).push(value);
    const earlier = headers[name];
    if (earlier === undefined || name === 'content-type') headers[name] = value;
    else if (name !== 'location') headers[name] = `${earlier}, ${value}`;
  }
  const seconds = /timeout=(\d+)/.exec(headers['keep-alive'] ?? '')?.[1];
  return { status, headers, cookies, keepAliveMs: Number(seconds ?? Infinity) * 1000 };
}

export function hasNoBody(method: string, status: number): boolean {
  return status === 204 || status === 304 || method === 'HEAD';
}

/** The server is known not to have processed any part of a request, so the request can safely be sent again. */
export class NotProcessedError extends FailureError {
  /**
   * `tookOthers` is true if the connection closed gracefully after serving other requests. Such a close does not
   * suggest that the server refuses this request.
   */
  constructor(
    message: string,
    readonly tookOthers = false,
  ) {
    super('refused', message);
  }
}
