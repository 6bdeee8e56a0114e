import { setTimeout as delay } from 'node:timers/promises';
import type { Redactor } from '../../../engine/secrets/redactor.js';
import { FailureError, INTERRUPTED } from '../../../net/failure.js';
import { TokenError, type GrantFields, type TokenEndpoint } from './endpoint.js';
import { computeTokenValidity, type Grant, type Validity } from './token.js';

/** The delay after a failed token request starts at FIRST_RETRY_MS and doubles up to MAX_RETRY_MS. */
const FIRST_RETRY_MS = 500;
const MAX_RETRY_MS = 4000;
/**
 * A token that the target rejects is still used until it is this old. Otherwise, a target that rejects every token
 * would cause a flood of token requests.
 */
const MIN_REJECTED_AGE_MS = 5000;

export interface Token extends Validity {
  value: string;
  refreshToken: string | undefined;
  issuedAt: number;
}

/** The state that all of a worker's token sources share. */
export interface TokenContext {
  endpoint: Pick<TokenEndpoint, 'request'>;
  redactor: Redactor;
  /** Aborts when the run interrupts the requests in progress. */
  signal: AbortSignal;
}

/** Manages the token of one client or one account. At most one token request is in progress at a time. */
export class TokenSource {
  private token: Token | undefined;
  private renewal: Promise<Token> | undefined;
  private failures = 0;
  private retryAt = 0;

  constructor(
    readonly grant: GrantFields,
    private readonly context: TokenContext,
  ) {}

  /** Returns the token if it is still usable. Starts a background renewal if the token will expire soon. */
  getCurrent(): Token | undefined {
    const { token } = this;
    const now = performance.now();
    if (!token || now >= token.usableUntil) return undefined;
    // A failure is ignored here. It recurs, and is reported, when a request has to wait for a token.
    if (now >= token.renewAt && now >= this.retryAt && !this.renewal) this.renew().catch(() => undefined);
    return token;
  }

  /** Gets a new token. Rejects with a FailureError. */
  renew(): Promise<Token> {
    return (this.renewal ??= this.obtain().finally(() => (this.renewal = undefined)));
  }

  /** Records that the target responded with 401 to this Authorization header. */
  noteRejected(authorization: string): void {
    const { token } = this;
    if (token && authorization === formatBearerHeader(token))
      token.usableUntil = Math.min(token.usableUntil, token.issuedAt + MIN_REJECTED_AGE_MS);
  }

  private async obtain(): Promise<Token> {
    await this.backOff();
    const requestedAt = performance.now();
    try {
      const { accessToken, refreshToken, lifeMs } = (await this.refresh()) ?? (await this.logIn());
      const issuedAt = performance.now();
      this.failures = 0;
      if (refreshToken !== undefined) this.context.redactor.addTransient(refreshToken);
      const validity = computeTokenValidity(lifeMs, requestedAt, issuedAt, Math.random());
      return (this.token = {
        value: accessToken,
        refreshToken,
        issuedAt,
        ...validity,
      });
    } catch (error) {
      if (error instanceof TokenError)
        this.retryAt = performance.now() + Math.min(MAX_RETRY_MS, FIRST_RETRY_MS * 2 ** this.failures++);
      throw error;
    }
  }

  private async backOff(): Promise<void> {
    const { signal } = this.context;
    const ms = this.retryAt - performance.now();
    // After the run has been interrupted, only cleanup code still requests tokens.
    if (ms <= 0 || signal.aborted) return;
    await delay(ms, undefined, { signal }).catch(() => {
      throw new FailureError(INTERRUPTED.kind, `the wait for a token ${INTERRUPTED.message}`);
    });
  }

  /** Uses the refresh token. Resolves to undefined if there is none, or if the server no longer accepts it. */
  private async refresh(): Promise<Grant | undefined> {
    const { token, context } = this;
    if (token?.refreshToken === undefined) return undefined;
    const { refreshToken } = token;
    context.redactor.addTransient(refreshToken);
    try {
      const grant = await context.endpoint.request({
        grant_type: 'refresh_token',
        refresh_token: refreshToken,
      });
      return { ...grant, refreshToken: grant.refreshToken ?? refreshToken };
    } catch (error) {
      if (!(error instanceof TokenError && error.lasting)) throw error;
      token.refreshToken = undefined;
      return undefined;
    }
  }

  private logIn(): Promise<Grant> {
    const { endpoint, redactor } = this.context;
    const { password } = this.grant;
    if (password !== undefined) redactor.addTransient(password);
    return endpoint.request(this.grant);
  }
}

export function formatBearerHeader({ value }: Token): string {
  return `Bearer ${value}`;
}
