import { isUtf8 } from 'node:buffer';
import { bareHost } from '../../api/installation/hosts.js';
import type { ConnectionTimes } from '../recording/attempt.js';
import { FailureError } from '../recording/failure.js';

export interface Origin {
  /** Scheme, host and port: equal for two URLs that may share a connection. */
  href: string;
  secure: boolean;
  hostname: string;
  port: number;
  /** As the Host header has it. */
  host: string;
  /** Basic credentials, if the URL held a user and password. */
  authorization?: string;
  /** Marks the origin of gRPC calls, which go over HTTP/2 whatever other requests to it do. */
  grpc?: true;
}

export interface Address {
  origin: Origin;
  /** With its query, ready for the request line. */
  path: string;
}

export interface Request extends Address {
  method: string;
  /** Names in lower case; values as `headerValue` returns them. */
  headers: Record<string, string>;
  body: Buffer | undefined;
  /** The HTTP/1.1 client keeps the bytes here, so that a request that is sent again is built once. */
  wire?: Buffer;
  /** HTTP/2 only: the server is not told that the body has ended. */
  keepOpen?: true;
  /** Of a gRPC call: what the body encodes, for a person to look at. */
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

/** A header cannot hold a line break, so control characters travel percent-encoded; the rest as UTF-8. */
export function headerValue(text: string): string {
  if (!/[^\x20-\x7e]/.test(text)) return text;
  return Buffer.from(text.replace(/[^\t\x20-\x7e\x80-\uffff]/g, encodeURIComponent)).toString('latin1');
}

/** The text of a header's bytes, which are held as Latin-1: UTF-8 if they are valid as that. */
export function headerText(value: string): string {
  if (!/[\x80-\xff]/.test(value)) return value;
  const bytes = Buffer.from(value, 'latin1');
  return isUtf8(bytes) ? bytes.toString() : value;
}

/** `encodeURIComponent`, but half a character becomes U+FFFD rather than an error. */
export function percentEncode(text: string): string {
  if (/^[\w.~-]*$/.test(text)) return text;
  return encodeURIComponent(text.replace(/\p{Surrogate}/gu, '\ufffd'));
}

function basicAuthorization({ username, password }: URL): string | undefined {
  if (username === '' && password === '') return undefined;
  // Not decodeURIComponent, which throws at a "%" that stands for itself.
  const bytes = `${username}:${password}`.replace(/%([\da-f]{2})/gi, (_escape, hex: string) =>
    String.fromCharCode(parseInt(hex, 16)),
  );
  return `Basic ${Buffer.from(bytes, 'latin1').toString('base64')}`;
}

const MAX_CACHED_ORIGINS = 1000;
const origins = new Map<string, Origin>();

/** `text` is the start of `whole`. A message quotes the whole, so that a secret in it is not split. */
function originOf(text: string, whole: string): Origin {
  const known = origins.get(text);
  if (known) return known;
  if (!URL.canParse(text)) throw new FailureError('request', `"${whole}" has no valid host and port`);
  const url = new URL(text);
  const secure = url.protocol === 'https:';
  const origin = {
    href: url.origin,
    secure,
    // A final dot stays, since it tells DNS to skip the search domains.
    hostname: url.hostname.startsWith('[') ? bareHost(url.hostname) : url.hostname,
    port: Number(url.port || (secure ? 443 : 80)),
    host: url.host,
    authorization: basicAuthorization(url),
  };
  if (origins.size >= MAX_CACHED_ORIGINS) origins.clear();
  origins.set(text, origin);
  return origin;
}

/** Splits a URL. The path is sent as written: only what a request line cannot hold is encoded. */
export function addressOf(url: string): Address {
  const [, origin, rest = ''] = /^(https?:\/\/[^/?#\\]*)([^#]*)/i.exec(url) ?? [];
  if (!origin) throw new FailureError('request', `"${url}" does not begin with http:// or https://`);
  const path = rest.replace(/[^\x21-\x7e]+/g, percentEncode);
  return { origin: originOf(origin, url), path: path.startsWith('/') ? path : `/${path}` };
}

export function urlOf({ origin, path }: Address): string {
  return origin.href + path;
}
