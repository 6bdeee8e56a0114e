import { formatAddress } from '../../../net/address.js';
import type { Forwarding } from '../../../net/proxy.js';
import { ByteWriter } from '../message/byte-writer.js';
import type { Request } from '../message/message.js';

/** A body larger than this is written separately, instead of being copied after the headers. */
export const MAX_JOINED_BODY = 16 * 1024;

/** A shared writer. Building the headers as a string would allocate several times their size. */
const writer = new ByteWriter();

/** Returns whether a request needs Content-Length. Servers reject these methods without it, even for an empty body. */
export function needsContentLength({ method, body }: Request): boolean {
  return body !== undefined || method === 'POST' || method === 'PUT' || method === 'PATCH';
}

function writeHeader(name: string, value: string): void {
  writer.latin1(name);
  writer.latin1(': ');
  writer.latin1(value);
  writer.latin1('\r\n');
}

/** Serializes a request as HTTP/1.1. Includes the body if it is no larger than MAX_JOINED_BODY. */
export function serializeHttp1Request(request: Request, forwarding: Forwarding | undefined): Buffer {
  const { method, body } = request;
  const headers = forwarding ? { ...request.headers, ...forwarding.headers } : request.headers;
  writer.latin1(method);
  writer.latin1(' ');
  writer.latin1(forwarding ? formatAddress(request) : request.path);
  writer.latin1(' HTTP/1.1\r\n');
  for (const name in headers) writeHeader(name, headers[name] ?? '');
  if (needsContentLength(request)) writeHeader('content-length', String(body?.length ?? 0));
  writer.latin1('\r\n');
  if (body && body.length <= MAX_JOINED_BODY) writer.bytes(body);
  return writer.take();
}
