import type { TemplateScope } from '../../engine/templates/template.js';
import type { Address } from '../../net/address.js';
import type { Request } from '../http/message/message.js';
import type { Target } from '../http/session/target.js';
import { encodeMessage } from './codec.js';
import { frameMessages } from './framing.js';
import type { Method } from './schema.js';
import { formatGrpcTimeout } from './status.js';

/** The target's headers that describe an HTTP body or connection, and so do not apply to gRPC. */
const HTTP_ONLY_HEADERS = ['accept', 'accept-encoding', 'connection', 'content-type'];

/** Builds the default metadata of a call to `address`. */
export function buildCallMetadata(
  { origin }: Address,
  target: Target,
  scope: TemplateScope,
  deadlineMs: number,
): Record<string, string> {
  const headers: Record<string, string> = {
    'content-type': 'application/grpc',
    te: 'trailers',
    'grpc-timeout': formatGrpcTimeout(deadlineMs),
    'grpc-accept-encoding': 'gzip,deflate',
  };
  const defaults = target.buildHeaders(origin, scope);
  for (const name in defaults) if (!HTTP_ONLY_HEADERS.includes(name)) headers[name] = defaults[name] ?? '';
  return headers;
}

export interface CallContent {
  headers: Record<string, string>;
  /** The request messages, in proto3 JSON. */
  messages: readonly unknown[];
  keepOpen?: boolean;
}

/** Encodes a call as an HTTP request. Throws a FailureError if a message cannot be encoded. */
export function encodeCallRequest(
  { origin, path }: Address,
  method: Method,
  { headers, messages, keepOpen }: CallContent,
): Request {
  const encoded = messages.map((message) => encodeMessage(method.request, message));
  const body = frameMessages(encoded, headers['grpc-encoding']);
  return { origin, path, method: 'POST', headers, body, messages, keepOpen: keepOpen ? true : undefined };
}

/**
 * Works like `encodeCallRequest`, but returns a promise if the type in an `Any` must first be loaded from the server.
 */
export function buildCallRequest(
  address: Address,
  method: Method,
  content: CallContent,
): Request | Promise<Request> {
  try {
    return encodeCallRequest(address, method, content);
  } catch (error) {
    const build = (): Request => encodeCallRequest(address, method, content);
    const loading = method.loadTypes?.(build);
    if (!loading) throw error;
    return loading.then(build);
  }
}
