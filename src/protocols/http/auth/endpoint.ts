import type { OAuth2Spec } from '../../../api/spec/auth.js';
import { fillEnv, NO_SCOPE } from '../../../engine/templates/template.js';
import type { WorkerContext } from '../../../engine/users/context.js';
import type { Address } from '../../../net/address.js';
import { FailureError, INTERRUPTED } from '../../../net/failure.js';
import { InputError, messageOf } from '../../../runtime/errors.js';
import { clip, oneLine } from '../../../text/format.js';
import { percentEncode } from '../../../text/http.js';
import type { Exchange } from '../message/exchange.js';
import type { Network } from '../session/network.js';
import { Session } from '../session/session.js';
import { readTokenAnswer, type Grant, type Refusal } from './token.js';

/** The fields that say which grant is asked for, and prove the right to it. */
export type GrantFields = Record<string, string> & { grant_type: string };

/** No token could be had. */
export class TokenError extends FailureError {
  constructor(
    message: string,
    readonly lasting: boolean,
    readonly response: Pick<Refusal, 'status' | 'retryAfterMs'> = {},
  ) {
    super('auth', message);
  }
}

/** Where the client's secret goes: RFC 6749 prescribes the first, and some servers take only the second. */
type SecretPlace = 'header' | 'body';

function refusalOf(exchange: Exchange): Refusal | undefined {
  const { failure } = exchange;
  if (!failure) return undefined;
  if (failure.kind === 'interrupted')
    throw new FailureError(failure.kind, `the wait for a token ${failure.message}`);
  if (failure.kind === 'generator')
    throw new FailureError(failure.kind, `could not ask for an OAuth2 token: ${failure.message}`);
  const lasting = failure.kind === 'blocked';
  return { reason: `gave no answer (${failure.kind}): ${failure.message}`, code: undefined, lasting };
}

/** An authorization server's token endpoint, as one client sees it. Nothing that is sent here is counted. */
export class TokenEndpoint {
  private readonly clientId: string;
  private readonly clientSecret: string | undefined;
  private readonly fields: Record<string, string> = {};
  /** Known once a token has been issued. */
  private secretPlace: SecretPlace | undefined;

  constructor(
    { clientId, clientSecret, scope, audience, parameters }: OAuth2Spec,
    private readonly address: Address,
    private readonly network: Network,
    private readonly shared: WorkerContext,
  ) {
    const { inputs, recorder } = shared;
    const filled = (field: string, written: string): string => {
      const value = fillEnv(written, inputs.env);
      if (value !== '') return value;
      throw new InputError(`spec.target.auth.oauth2.${field} is empty once it is filled in: set ${written}`);
    };
    this.clientId = filled('clientId', clientId);
    this.clientSecret = clientSecret && filled('clientSecret', clientSecret);
    if (this.clientSecret) recorder.redactor.add(this.clientSecret);
    for (const [name, value] of Object.entries({ ...parameters, scope, audience }))
      if (value !== undefined) this.fields[name] = fillEnv(value, inputs.env);
  }

  /** Rejects with a TokenError, or with a FailureError if the run cuts it off or the worker has no socket for it. */
  async request(grant: GrantFields): Promise<Grant> {
    let place = this.secretPlace ?? 'header';
    let outcome = await this.ask(grant, place);
    if ('reason' in outcome && this.mayWantSecretInBody(outcome)) {
      place = 'body';
      const second = await this.ask(grant, place);
      // A server that has come as far as another complaint has accepted the client.
      if (!('reason' in second) || !this.mayWantSecretInBody(second)) outcome = second;
    }
    if ('reason' in outcome) {
      const reason = clip(
        oneLine(this.shared.recorder.redactor.redact(outcome.reason.slice(0, 65_536))),
        400,
      );
      const { status, retryAfterMs } = outcome;
      throw new TokenError(`the token endpoint ${reason}`, outcome.lasting, { status, retryAfterMs });
    }
    this.secretPlace = place;
    return outcome;
  }

  private mayWantSecretInBody({ code = 'invalid_client', lasting }: Refusal): boolean {
    const isOpen = this.secretPlace === undefined && this.clientSecret !== undefined;
    return (
      isOpen &&
      lasting &&
      ['invalid_client', 'invalid_request', 'unauthorized_client', 'access_denied'].includes(code)
    );
  }

  private async ask(grant: GrantFields, place: SecretPlace): Promise<Grant | Refusal> {
    const exchange = await this.send(grant, place);
    try {
      const { status } = exchange;
      const [location, retryAfter] = [exchange.header('location'), exchange.header('retry-after')];
      return (
        refusalOf(exchange) ??
        readTokenAnswer({ status, text: exchange.text(), location, retryAfter }, Date.now())
      );
    } catch (error) {
      if (!(error instanceof FailureError) || error.kind !== 'body') throw error;
      return {
        reason: `answered ${exchange.status}, but ${messageOf(error)}`,
        code: undefined,
        lasting: false,
      };
    }
  }

  /** Each request has a session of its own, so that no cookie passes from one user's login to another's. */
  private async send(grant: GrantFields, place: SecretPlace): Promise<Exchange> {
    const { address, clientId, clientSecret } = this;
    const { target, timeoutMs, barrier } = this.shared;
    const form = new URLSearchParams({ ...grant, ...this.fields });
    // A `grant_type` in `parameters` replaces that of a login, but not that of a refresh.
    if (grant.refresh_token !== undefined) form.set('grant_type', grant.grant_type);
    const headers: Record<string, string> = {
      ...target.headersFor(address.origin, NO_SCOPE),
      accept: 'application/json',
      'content-type': 'application/x-www-form-urlencoded',
    };
    if (clientSecret !== undefined && place === 'header') {
      const pair = `${percentEncode(clientId)}:${percentEncode(clientSecret)}`;
      headers.authorization = `Basic ${Buffer.from(pair).toString('base64')}`;
    } else {
      form.set('client_id', clientId);
      if (clientSecret !== undefined) form.set('client_secret', clientSecret);
    }
    const session = new Session({ ...this.network, tracing: undefined });
    const interrupt = (): void => {
      session.abort(INTERRUPTED);
    };
    barrier.signal.addEventListener('abort', interrupt);
    const request = { ...address, method: 'POST', headers, body: Buffer.from(form.toString()) };
    const exchange = await session.send(request, { timeoutMs, keepBody: true });
    barrier.signal.removeEventListener('abort', interrupt);
    session.close();
    return exchange;
  }
}
