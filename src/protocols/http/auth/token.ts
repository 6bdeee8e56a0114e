import { parseJsonOrNot } from '../../../text/json.js';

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
export interface TokenAnswer {
  status: number;
  text: string;
  location: string | undefined;
  retryAfter?: string;
}

const CURES = new Map([
  ['invalid_client', 'check clientId and clientSecret'],
  ['invalid_grant', 'check username and password'],
  ['invalid_scope', 'check scope'],
  ['invalid_target', 'check audience and parameters'],
  ['unauthorized_client', 'allow the client this grant'],
  ['unsupported_grant_type', 'enable this grant on the server'],
]);

/** Tokens of these types are usable only with a proof that is sent with each request. */
const NOT_BEARER = /^(dpop|mac|pop|n_a)$/i;
/** The error codes and statuses that indicate a temporary failure. */
const PASSING = new Set<unknown>(['temporarily_unavailable', 'server_error', 'slow_down', 408, 425, 429]);

function fieldsOf(json: string): Partial<Record<string, unknown>> {
  const value = parseJsonOrNot(json);
  return typeof value === 'object' && value !== null ? value : {};
}

function textOf(value: unknown): string | undefined {
  return typeof value === 'string' && value !== '' ? value : undefined;
}

/** Returns a JWT's lifetime from its claims. If the JWT has `iat`, clock skew does not affect the result. */
function claimedLifeMs(token: string, nowMs: number): number {
  const { exp, iat = nowMs / 1000 } = fieldsOf(
    Buffer.from(token.split('.')[1] ?? '', 'base64url').toString(),
  );
  return (Number(exp) - Number(iat)) * 1000;
}

/** Parses Retry-After, which is a number of seconds or a date. A 429 without a valid value pauses for one second. */
function readRetryAfter({ status, retryAfter = '' }: TokenAnswer, nowMs: number): number | undefined {
  const ms = /^[\d.]+$/.test(retryAfter) ? Number(retryAfter) * 1000 : Date.parse(retryAfter) - nowMs;
  if (ms > 0 && (status === 429 || status === 503)) return ms;
  return status === 429 ? 1000 : undefined;
}

function refusalOf({ status, text, location }: TokenAnswer): Refusal {
  const { error, error_description: description } = fieldsOf(text);
  const code = textOf(error);
  const lasting = status < 500 && !PASSING.has(status) && !PASSING.has(code);
  const refusal = (detail: string): Refusal => ({ reason: `answered ${status}${detail}`, code, lasting });
  if (code !== undefined) {
    const [cure, said] = [CURES.get(code), textOf(description)];
    return refusal(` ${code}${cure ? ` (${cure})` : ''}${said ? `: ${said}` : ''}`);
  }
  // The body of a successful response is not quoted, because it may contain a token under another name.
  if (status < 300) return refusal(' with no access_token in JSON: check tokenUrl');
  if (status < 400 && location !== undefined)
    return refusal(`, a redirect, which credentials do not follow: set tokenUrl to ${location}`);
  return refusal(`${status === 404 || status === 405 ? ' (check tokenUrl)' : ''}${text && `: ${text}`}`);
}

/** Parses a token response as defined in RFC 6749, section 5. `nowMs` is the time since the epoch. */
export function readTokenAnswer(answer: TokenAnswer, nowMs: number): Grant | Refusal {
  const fields = fieldsOf(answer.text);
  const accessToken = textOf(fields.access_token);
  if (answer.status >= 300 || accessToken === undefined)
    return { ...refusalOf(answer), status: answer.status, retryAfterMs: readRetryAfter(answer, nowMs) };
  const type = textOf(fields.token_type) ?? '';
  const unusable = (reason: string): Refusal => ({ reason, code: undefined, lasting: true });
  if (NOT_BEARER.test(type))
    return unusable(`issued a ${type} token: have it issue bearer tokens to this client`);
  if (/[^\x20-\x7e]/.test(accessToken)) return unusable('issued a token that a header cannot hold');
  const lives = [Number(fields.expires_in) * 1000, claimedLifeMs(accessToken, nowMs)];
  return {
    accessToken,
    refreshToken: textOf(fields.refresh_token),
    lifeMs: lives.find((ms) => ms > 0) ?? Infinity,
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
export function validityOf(lifeMs: number, askedAt: number, answeredAt: number, spread: number): Validity {
  const usableMs = Math.max(lifeMs / 2, lifeMs - Math.min(MAX_MARGIN_MS, ROUNDING_MS + lifeMs / 20));
  return {
    renewAt: askedAt + Math.max(lifeMs / 2, usableMs * (0.75 + 0.1 * spread)),
    usableUntil: Math.min(answeredAt + usableMs, askedAt + lifeMs * 0.95),
  };
}
