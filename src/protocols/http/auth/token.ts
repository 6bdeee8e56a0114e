import { tryParseJson } from '../../../text/json.js';

/** The tokens that a token endpoint issued. */
export interface Grant {
  accessToken: string;
  refreshToken: string | undefined;
  /** The lifetime of the access token, or Infinity if the server does not state it. */
  lifeMs: number;
}

/** The reason why a token endpoint did not issue a token. */
export interface Refusal {
  /**
   * The text that follows "the token endpoint" in a message. It may quote the server at length, and is not redacted.
   */
  reason: string;
  /** The `error` field defined in RFC 6749, section 5.2. */
  code: string | undefined;
  /** Whether the same request would be refused again. */
  lasting: boolean;
  status?: number;
  /** How long to send no more requests, if the server requested a pause. */
  retryAfterMs?: number;
}

/** A token endpoint's response. */
export interface TokenResponse {
  status: number;
  text: string;
  location: string | undefined;
  retryAfter?: string;
}

const HINTS = new Map([
  ['invalid_client', 'check clientId and clientSecret'],
  ['invalid_grant', 'check username and password'],
  ['invalid_scope', 'check scope'],
  ['invalid_target', 'check audience and parameters'],
  ['unauthorized_client', 'allow this grant type for the client'],
  ['unsupported_grant_type', 'enable this grant on the server'],
]);

/** Tokens of these types are usable only with a proof that is sent with each request. */
const NOT_BEARER = /^(dpop|mac|pop|n_a)$/i;
/** The error codes and statuses that indicate a temporary failure. */
const TEMPORARY_FAILURES = new Set<unknown>([
  'temporarily_unavailable',
  'server_error',
  'slow_down',
  408,
  425,
  429,
]);

function parseFields(json: string): Partial<Record<string, unknown>> {
  const value = tryParseJson(json);
  return typeof value === 'object' && value !== null ? value : {};
}

function toNonEmptyString(value: unknown): string | undefined {
  return typeof value === 'string' && value !== '' ? value : undefined;
}

/** Returns a JWT's lifetime from its claims. If the JWT has `iat`, clock skew does not affect the result. */
function readJwtLifeMs(token: string, nowMs: number): number {
  const { exp, iat = nowMs / 1000 } = parseFields(
    Buffer.from(token.split('.')[1] ?? '', 'base64url').toString(),
  );
  return (Number(exp) - Number(iat)) * 1000;
}

/** Parses Retry-After, which is a number of seconds or a date. A 429 without a valid value pauses for one second. */
function readRetryAfter({ status, retryAfter = '' }: TokenResponse, nowMs: number): number | undefined {
  const ms = /^[\d.]+$/.test(retryAfter) ? Number(retryAfter) * 1000 : Date.parse(retryAfter) - nowMs;
  if (ms > 0 && (status === 429 || status === 503)) return ms;
  return status === 429 ? 1000 : undefined;
}

function parseRefusal({ status, text, location }: TokenResponse): Refusal {
  const { error, error_description: description } = parseFields(text);
  const code = toNonEmptyString(error);
  const lasting = status < 500 && !TEMPORARY_FAILURES.has(status) && !TEMPORARY_FAILURES.has(code);
  const refusal = (detail: string): Refusal => ({
    reason: `responded with ${status}${detail}`,
    code,
    lasting,
  });
  if (code !== undefined) {
    const [hint, explanation] = [HINTS.get(code), toNonEmptyString(description)];
    return refusal(` ${code}${hint ? ` (${hint})` : ''}${explanation ? `: ${explanation}` : ''}`);
  }
  // The body of a successful response is not quoted, because it may contain a token under another name.
  if (status < 300) return refusal(' but no access_token in a JSON body: check tokenUrl');
  if (status < 400 && location !== undefined)
    return refusal(`, a redirect, which token requests do not follow: set tokenUrl to ${location}`);
  return refusal(`${status === 404 || status === 405 ? ' (check tokenUrl)' : ''}${text && `: ${text}`}`);
}

/** Parses a token response as defined in RFC 6749, section 5. `nowMs` is the time since the epoch. */
export function readTokenResponse(response: TokenResponse, nowMs: number): Grant | Refusal {
  const fields = parseFields(response.text);
  const accessToken = toNonEmptyString(fields.access_token);
  if (response.status >= 300 || accessToken === undefined)
    return {
      ...parseRefusal(response),
      status: response.status,
      retryAfterMs: readRetryAfter(response, nowMs),
    };
  const type = toNonEmptyString(fields.token_type) ?? '';
  const unusable = (reason: string): Refusal => ({ reason, code: undefined, lasting: true });
  if (NOT_BEARER.test(type))
    return unusable(`issued a ${type} token: configure it to issue bearer tokens to this client`);
  if (/[^\x20-\x7e]/.test(accessToken)) return unusable('issued a token that is not a valid header value');
  const lifetimes = [Number(fields.expires_in) * 1000, readJwtLifeMs(accessToken, nowMs)];
  return {
    accessToken,
    refreshToken: toNonEmptyString(fields.refresh_token),
    lifeMs: lifetimes.find((ms) => ms > 0) ?? Infinity,
  };
}

export interface Validity {
  /** The time from which a new token is requested, while the current token is still used. */
  renewAt: number;
  /** The time from which requests wait for the new token. */
  usableUntil: number;
}

/** Servers round a token's expiry down to a whole second. */
const ROUNDING_MS = 1000;
const MAX_MARGIN_MS = 30_000;

/**
 * Computes when to replace a token that was issued between `requestedAt` and `respondedAt`. `spread` is a jitter from 0
 * to 1, so that users who logged in together do not renew together.
 */
export function computeTokenValidity(
  lifeMs: number,
  requestedAt: number,
  respondedAt: number,
  spread: number,
): Validity {
  const usableMs = Math.max(lifeMs / 2, lifeMs - Math.min(MAX_MARGIN_MS, ROUNDING_MS + lifeMs / 20));
  return {
    renewAt: requestedAt + Math.max(lifeMs / 2, usableMs * (0.75 + 0.1 * spread)),
    usableUntil: Math.min(respondedAt + usableMs, requestedAt + lifeMs * 0.95),
  };
}
