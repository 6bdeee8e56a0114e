import type { ErrorKind } from '../api/result/error-kinds.js';
import { getErrorCode, getErrorMessage } from '../runtime/errors.js';
import { ParseLimitError } from '../text/parse-limit.js';

export interface Failure {
  kind: ErrorKind;
  message: string;
  /** The elapsed time, for a failure that is caused by a time limit but whose kind is not `timeout`. */
  waitedMs?: number;
}

/** An error that has an error kind. */
export class FailureError extends Error implements Failure {
  override name = 'FailureError';
  readonly code = 'ERR_REQUEST_FAILED';

  constructor(
    readonly kind: ErrorKind,
    message: string,
  ) {
    super(message);
  }
}

export const INTERRUPTED: Failure = {
  kind: 'interrupted',
  message: 'was still in progress when gracefulStop expired',
};

export function createClosedEarlyError(detail = ''): FailureError {
  return new FailureError(
    'reset',
    `the server closed the connection before the response was complete${detail}`,
  );
}

const KINDS_BY_CODE: [RegExp, ErrorKind][] = [
  [/^ECONNREFUSED$/, 'refused'],
  [/^(EHOSTUNREACH|ENETUNREACH|EHOSTDOWN)$/, 'unreachable'],
  [/^(ENOTFOUND|EAI_\w+)$/, 'dns'],
  [/^(ECONNRESET|ECONNABORTED|EPIPE)$/, 'reset'],
  [/^ERR_HTTP2_(STREAM|SESSION|GOAWAY)/, 'reset'],
  [/^ETIMEDOUT$/, 'timeout'],
  [/^(HPE_\w+|ERR_HTTP2_\w+)$/, 'protocol'],
  [/^(ERR_SSL_|ERR_TLS_|EPROTO$)|CERT|SIGNATURE/, 'tls'],
];

const CHECK_CERTIFICATE = 'check target.tls.cert and target.tls.key';

/**
 * The TLS alerts that a server sends about a client certificate. TLS 1.2 has no alert for a missing certificate. They
 * are matched in OpenSSL's message, because an EPROTO error names the alert nowhere else.
 */
const CERTIFICATE_ALERTS: [RegExp, string][] = [
  [
    /alert certificate required/,
    'the server requires a client certificate: set target.tls.cert and target.tls.key',
  ],
  [
    /alert (\w+ certificate|certificate \w+|unknown ca)/,
    `the server requires a client certificate that it trusts: ${CHECK_CERTIFICATE}`,
  ],
  [
    /alert handshake failure/,
    `the server refused the TLS handshake. If it requires a client certificate, ${CHECK_CERTIFICATE}`,
  ],
];

const OUT_OF_RESOURCES = /^(EMFILE|ENFILE|EADDRNOTAVAIL|EADDRINUSE|ENOBUFS|ENOMEM)$/;
const MAX_CAUSES = 4;

/**
 * Returns whether an error, or any of its causes, means that the worker ran out of file descriptors, ports or memory.
 */
export function isOutOfResources(thrown: unknown, depth = 0): boolean {
  if (!(thrown instanceof Error) || depth > MAX_CAUSES) return false;
  if (thrown instanceof FailureError) return thrown.kind === 'generator';
  const causes: unknown[] = thrown instanceof AggregateError ? thrown.errors : [thrown.cause];
  return (
    OUT_OF_RESOURCES.test(getErrorCode(thrown) ?? '') ||
    causes.some((cause) => isOutOfResources(cause, depth + 1))
  );
}

/** Converts a network error to a failure of the matching kind. */
export function classifyFailure(thrown: unknown, otherwise: ErrorKind = 'other'): Failure {
  if (thrown instanceof FailureError) return thrown;
  if (isOutOfResources(thrown)) return { kind: 'generator', message: getErrorMessage(thrown) };
  const code = getErrorCode(thrown) ?? '';
  const kind = KINDS_BY_CODE.find(([pattern]) => pattern.test(code))?.[1] ?? otherwise;
  const message = getErrorMessage(thrown);
  for (const [pattern, explanation] of CERTIFICATE_ALERTS) {
    const alert = pattern.exec(message)?.[0];
    if (alert) return { kind: 'tls', message: `${explanation} (TLS ${alert})` };
  }
  return { kind, message };
}

/** Returns a ParseLimitError as a FailureError of kind `body`, and anything else unchanged. */
export function toBodyFailure(thrown: unknown): unknown {
  return thrown instanceof ParseLimitError ? new FailureError('body', thrown.message) : thrown;
}

export function asFailureError(thrown: unknown, otherwise?: ErrorKind): FailureError {
  const { kind, message } = classifyFailure(thrown, otherwise);
  return new FailureError(kind, message);
}
