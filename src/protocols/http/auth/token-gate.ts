import { pause } from '../../../runtime/waiting.js';
import { TokenError, type GrantFields, type TokenEndpoint } from './endpoint.js';
import type { Grant } from './token.js';

/** Returns whether a login was rejected. A 404 is not a rejection: a gateway may send it while the server restarts. */
function isRefusal(error: unknown): boolean {
  return error instanceof TokenError && error.lasting && error.response.status !== 404;
}

/** Prevents a worker's users from locking an account, and from flooding a server that has requested a pause. */
export class TokenGate {
  /** For each account, the login that is in progress or was rejected. */
  private readonly logins = new Map<string, Promise<Grant>>();
  /** The first request, or the first request after a pause. Other requests wait until it has ended. */
  private trial: Promise<Grant> | undefined;
  private paused: { until: number; error: TokenError } | undefined;

  /** A request fails if it would have to pause for more than `maxWaitMs`, or to pause after `signal` has aborted. */
  constructor(
    private readonly endpoint: Pick<TokenEndpoint, 'request'>,
    private readonly maxWaitMs: number,
    private readonly signal: AbortSignal,
  ) {}

  /** Requests a token. Concurrent logins to one account wait for the first login, and fail if it fails. */
  request(grant: GrantFields): Promise<Grant> {
    if (grant.password === undefined) return this.sendAfterPause(grant);
    const account = JSON.stringify([grant.username, grant.password]);
    const first = this.logins.get(account);
    if (first) return first.then(() => this.sendAfterPause(grant));
    const login = this.sendAfterPause(grant);
    this.logins.set(account, login);
    login.then(
      () => this.logins.delete(account),
      (error: unknown) => isRefusal(error) || this.logins.delete(account),
    );
    return login;
  }

  private async sendAfterPause(grant: GrantFields): Promise<Grant> {
    const deadline = performance.now() + this.maxWaitMs;
    while (this.paused && performance.now() < this.paused.until) {
      const { until, error } = this.paused;
      if (until > deadline || !(await pause(until - performance.now(), this.signal))) throw error;
    }
    if (!this.trial) return (this.trial = this.send(grant));
    await this.trial.catch(() => undefined);
    if (this.paused && performance.now() < this.paused.until) throw this.paused.error;
    return this.send(grant);
  }

  private async send(grant: GrantFields): Promise<Grant> {
    try {
      return await this.endpoint.request(grant);
    } catch (error) {
      if (error instanceof TokenError && error.response.retryAfterMs !== undefined) {
        const until = Math.max(this.paused?.until ?? 0, performance.now() + error.response.retryAfterMs);
        this.paused = { until, error };
        this.trial = undefined;
      }
      throw error;
    }
  }
}
