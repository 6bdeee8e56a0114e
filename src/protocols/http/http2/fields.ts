import { LIMITS } from '../../../api/limits.js';
import { FailureError } from '../../../net/failure.js';
import { trimBlanks } from '../../../text/http.js';
import { createMalformedError } from '../http1/head.js';
import { needsContentLength } from '../http1/wire.js';
import { createResponseHead, type ResponseHead, type Request } from '../message/message.js';
import type { Field } from './header-table.js';

/** The connection-specific headers, which HTTP/2 forbids (RFC 9113, section 8.2.2). */
const CONNECTION_HEADERS = ['connection', 'keep-alive', 'proxy-connection', 'transfer-encoding', 'upgrade'];

/** Returns an error if `request` has a header that HTTP/2 forbids. */
export function findForbiddenHeaderError({ headers }: Request): FailureError | undefined {
  for (const name in headers) {
    if (CONNECTION_HEADERS.includes(name) || (name === 'te' && headers[name] !== 'trailers'))
      return new FailureError('request', `HTTP/2 does not allow this ${name} header: remove it`);
  }
  return undefined;
}

export interface FieldSink {
  field(name: string, value: string): void;
}

export function listFields(request: Request, sink: FieldSink): void {
  const { method, path, origin, headers, body } = request;
  sink.field(':method', method);
  sink.field(':scheme', origin.secure ? 'https' : 'http');
  sink.field(':authority', headers.host ?? origin.host);
  sink.field(':path', path);
  // HTTP/1.1 ignores whitespace around a value, but HTTP/2 forbids it.
  for (const name in headers) if (name !== 'host') sink.field(name, trimBlanks(headers[name] ?? ''));
  if (!origin.http2For && needsContentLength(request))
    sink.field('content-length', String(body?.length ?? 0));
}

/** A response's headers, or its trailers if the status is 0. */
export interface FieldSection extends ResponseHead {
  /** The value of `content-length`. */
  length: number | undefined;
}

const NAME = /^[a-z\d!#$%&'*+.^_`|~-]+$/;

/**
 * Validates decoded fields by RFC 9113, sections 8.2.1 and 8.3. `fields` is undefined if the size limit was exceeded.
 */
export function parseFieldSection(fields: readonly Field[] | undefined): FieldSection | FailureError {
  if (!fields)
    return new FailureError('protocol', `the headers are over the limit of ${LIMITS.headerBytes} bytes`);
  const status = fields[0]?.[0] === ':status' ? fields[0][1] : undefined;
  if (status !== undefined && !/^[1-9]\d\d$/.test(status))
    return createMalformedError('the status is malformed', status);
  const regular = status === undefined ? fields : fields.slice(1);
  const bad = regular.find(([name, value]) => !NAME.test(name) || /[\0\r\n]/.test(value));
  if (bad) return createMalformedError('a header is malformed', bad[0]);
  const { headers, cookies } = createResponseHead(
    0,
    regular.map(([name, value]) => [name, trimBlanks(value)]),
  );
  const stated = headers['content-length'];
  const length = stated && /^(\d{1,15})(?:, \1)*$/.exec(stated)?.[1];
  if (stated !== undefined && !length)
    return createMalformedError('the content-length is not a number', stated);
  return {
    status: Number(status ?? 0),
    headers,
    cookies,
    keepAliveMs: Infinity,
    length: length ? Number(length) : undefined,
  };
}
