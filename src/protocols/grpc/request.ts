import type { Scope } from '../../engine/templates/template.js';
import type { Address } from '../../net/address.js';
import type { Request } from '../http/message/message.js';
import type { Target } from '../http/session/target.js';
import { encodeMessage } from './codec.js';
import { frameMessages } from './framing.js';
import type { Method } from './schema.js';
import { timeoutHeader } from './status.js';

/** What the target's requests carry that says something of an HTTP body or connection. */
const OF_HTTP = ['accept', 'accept-encoding', 'connection', 'content-type'];

/** The metadata that each call to `address` starts from. */
export function metadataFor(
  { origin }: Address,
  target: Target,
  scope: Scope,
  deadlineMs: number,
): Record<string, string> {
  const headers: Record<string, string> = {
    'content-type': 'application/grpc',
    te: 'trailers',
    'grpc-timeout': timeoutHeader(deadlineMs),
    'grpc-accept-encoding': 'gzip,deflate',
  };
  const standing = target.headersFor(origin, scope);
  for (const name in standing) if (!OF_HTTP.includes(name)) headers[name] = standing[name] ?? '';
  return headers;
}

export interface CallContent {
  headers: Record<string, string>;
  /** In proto3 JSON. */
  messages: readonly unknown[];
  keepOpen?: boolean;
}

/** Throws a FailureError. */
export function callRequest(
  { origin, path }: Address,
  method: Method,
  { headers, messages, keepOpen }: CallContent,
): Request {
  const encoded = messages.map((message) => encodeMessage(method.request, message));
  const body = frameMessages(encoded, headers['grpc-encoding']);
  return { origin, path, method: 'POST', headers, body, messages, keepOpen: keepOpen ? true : undefined };
}

/** Like `callRequest`, but returns a promise if the server must first be asked for the type that an `Any` holds. */
export function buildCallRequest(
  address: Address,
  method: Method,
  content: CallContent,
): Request | Promise<Request> {
  try {
    return callRequest(address, method, content);
  } catch (error) {
    const build = (): Request => callRequest(address, method, content);
    const loading = method.loadTypes?.(build);
    if (!loading) throw error;
    return loading.then(build);
  }
}
