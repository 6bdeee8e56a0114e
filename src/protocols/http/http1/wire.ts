import { urlOf } from '../../../net/address.js';
import type { Forwarding } from '../../../net/proxy.js';
import { ByteWriter } from '../message/byte-writer.js';
import type { Request } from '../message/message.js';

/** A larger body is written from where it lies rather than copied behind its head. */
export const MAX_JOINED_BODY = 16 * 1024;

/** Joining a head as text would allocate several times its size. */
const writer = new ByteWriter();

/** Whether a request states its length: servers refuse these methods without one, even if it is 0. */
export function statesLength({ method, body }: Request): boolean {
  return body !== undefined || method === 'POST' || method === 'PUT' || method === 'PATCH';
}

function writeHeader(name: string, value: string): void {
  writer.latin1(name);
  writer.latin1(': ');
  writer.latin1(value);
  writer.latin1('\r\n');
}

/** A request as HTTP/1.1, with its body if that is within MAX_JOINED_BODY. */
export function wireOf(request: Request, forwarding: Forwarding | undefined): Buffer {
  const { method, body } = request;
  const headers = forwarding ? { ...request.headers, ...forwarding.headers } : request.headers;
  writer.latin1(method);
  writer.latin1(' ');
  writer.latin1(forwarding ? urlOf(request) : request.path);
  writer.latin1(' HTTP/1.1\r\n');
  for (const name in headers) writeHeader(name, headers[name] ?? '');
  if (statesLength(request)) writeHeader('content-length', String(body?.length ?? 0));
  writer.latin1('\r\n');
  if (body && body.length <= MAX_JOINED_BODY) writer.bytes(body);
  return writer.take();
}
