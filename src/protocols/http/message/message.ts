import type { Address, Origin } from '../../../net/address.js';
import type { ConnectionTimes } from '../../../net/connection-times.js';
import { FailureError } from '../../../net/failure.js';

export interface HttpOrigin extends Origin {
  /** The name of a protocol that runs only over HTTP/2. Its requests have connections of their own. */
  http2For?: string;
}

export interface Request extends Address {
  origin: HttpOrigin;
  method: string;
  /** Names in lower case; values as `headerValue` returns them. */
  headers: Record<string, string>;
  body: Buffer | undefined;
  /** The HTTP/1.1 client keeps the bytes here, so that a request that is sent again is built once. */
  wire?: Buffer;
  /** Present in a request that follows a redirect: how many led to it, and the host of the first request. */
  via?: { hops: number; firstHost: string };
  /** HTTP/2 only: the server is not told that the body has ended. */
  keepOpen?: true;
  /** What a binary body encodes, for `onrush try` to show. */
  messages?: readonly unknown[];
}

/** Names in lower case. Repeats are joined by commas; but as in curl, the first `location` counts, and the last `content-type`. */
export type ResponseHeaders = Readonly<Record<string, string | undefined>>;

export interface Head {
  status: number;
  headers: ResponseHeaders;
  cookies: readonly string[] | undefined;
  /** How long the server says that it keeps an idle connection. */
  keepAliveMs: number;
}

/** Hears of one response: a head, pieces of body, and then exactly one of the last two. */
export interface Receiver {
  onHead(head: Head): void;
  /** The bytes are good only until this returns. */
  onBody(chunk: Buffer, start: number, end: number): void;
  /** HTTP/2 only. */
  onTrailers?(trailers: ResponseHeaders): void;
  /** HTTP/2 only: a connection that was made while no request waited for it. */
  onConnection?(times: ConnectionTimes): void;
  /** HTTP/2 only: the request had to wait for a stream, and is being sent now. */
  onDequeued?(): void;
  /** HTTP/2 only. If it is set, the server is asked to acknowledge that it has read as far as the request. */
  onAcknowledged?: (() => void) | undefined;
  /** `withHead` says that the head came in the same read, which spares a reading of the clock. */
  onEnd(withHead?: boolean): void;
  onError(error: unknown): void;
}

/** Carries one request at a time, on a connection of its own or on a stream of HTTP/2. It never retries, so what is counted is what was sent. */
export interface Channel {
  readonly open: boolean;
  send(request: Request, receiver: Receiver): void;
  /** The receiver of a request in flight hears nothing more. */
  close(): void;
}

/** Opens a channel on which `request`, and others to its origin, can be sent. Those of one `user` may share a connection. */
export type Connect = (request: Request, signal: AbortSignal, user: object) => Promise<Channel>;

export function headOf(status: number, fields: Iterable<readonly [string, string]>): Head {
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

/** The server is known to have taken no part of a request, so sending it again cannot do anything twice. */
export class NotTakenError extends FailureError {
  /** `tookOthers` if the connection ended in good order after other requests, which is no sign that this one is unwelcome. */
  constructor(
    message: string,
    readonly tookOthers = false,
  ) {
    super('refused', message);
  }
}
