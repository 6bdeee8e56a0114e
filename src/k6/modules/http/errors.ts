import type { ErrorKind } from '../../../api/result/error-kinds.js';
import type { Failure } from '../../../net/failure.js';

/** One of k6's error codes. `phrase` is the `error` tag, so it contains nothing that varies. */
export interface RequestError {
  code: number;
  phrase: string;
  /** The value of `Response.error`. */
  message: string;
}

/** The first rule that has the failure's kind, and matches its message, applies. */
const RULES: [kind: ErrorKind, code: number, phrase: string, message?: RegExp][] = [
  ['request', 1020, 'invalid URL', /http:\/\/|host and port|only a path/],
  ['timeout', 1050, 'request timeout'],
  ['dns', 1101, 'lookup: no such host', /ENOTFOUND/],
  ['dns', 1100, 'lookup failed'],
  ['blocked', 1110, 'ip is blacklisted', /link-local/],
  ['blocked', 1111, 'hostname is blocked'],
  ['refused', 1212, 'dial: connection refused'],
  ['unreachable', 1210, 'dial: no route to host'],
  ['generator', 1210, 'dial failed'],
  ['proxy', 1210, 'dial failed'],
  ['reset', 1201, 'write: broken pipe', /EPIPE/],
  ['reset', 1630, 'http2: stream error', /reset the stream/],
  ['reset', 1220, 'read: connection reset by peer', /ECONNRESET/],
  ['reset', 1000, 'unexpected EOF'],
  ['tls', 1311, "x509: certificate doesn't match hostname", /does not match certificate/],
  ['tls', 1310, 'x509: unknown authority', /self.signed|unable to (?:verify|get)/],
  ['tls', 1301, 'tls: invalid record header', /wrong version number|packet length too long/],
  ['tls', 1300, 'tls: handshake failed'],
  ['body', 1701, 'error decompressing response body'],
  ['redirects', 1000, 'redirect not followed'],
];

export function toRequestError({ kind, message }: Failure): RequestError {
  const rule = RULES.find(([its, , , pattern]) => its === kind && pattern?.test(message) !== false);
  const [, code = 1000, phrase = 'request failed'] = rule ?? [];
  // Scripts compare the message of a timeout with this exact text.
  return { code, phrase, message: kind === 'timeout' ? phrase : `${phrase}: ${message}` };
}

/** Returns `Response.error_code`, which is 1400 to 1599 for a status of 400 to 599. */
export function getErrorCode(error: RequestError | undefined, status: number): number {
  return error?.code ?? (status >= 400 ? 1000 + status : 0);
}
