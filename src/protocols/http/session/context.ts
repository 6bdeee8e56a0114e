import type { Sender } from '../../../engine/requests/operation.js';
import type { TemplateScope } from '../../../engine/templates/template.js';
import type { SessionFactory } from '../../../engine/users/user.js';
import type { HttpExchange } from '../message/exchange.js';
import type { Request } from '../message/message.js';
import type { Network } from './network.js';
import type { RedirectPolicy } from './redirect-policy.js';
import type { SendOptions, Session } from './session.js';
import type { Signer } from './signer.js';
import type { Target } from './target.js';

/** Adds credentials to the requests of one worker. */
export interface Authorizer {
  /** Whether all users log in to the same account. A wrong password from every worker could lock that account. */
  readonly hasOneAccount: boolean;
  /** Checks the password of the shared account once for the entire run. Throws an InputError if it is rejected. */
  prepareRun(): Promise<void>;
  /**
   * Gets the worker's token before the load starts. Throws an InputError if the server refuses permanently. Any other
   * failure may be temporary, so the first request tries again.
   */
  prepare(): Promise<void>;
  /**
   * Returns `request` with a token. Returns it unchanged if it goes to another origin or has its own Authorization
   * header. The result is a promise only if the request must wait for a token. The promise rejects with a FailureError.
   */
  authorize(request: Request, user: TemplateScope): Request | Promise<Request>;
  /** Records an unexpected 401, so that a revoked token is not sent for the rest of the run. */
  noteRejected(request: Request, user: TemplateScope): void;
}

/** The state that a worker's HTTP requests share. */
export interface HttpContext extends SessionFactory<Session> {
  readonly target: Target;
  readonly network: Network;
  /** The redirect policy, or undefined if redirects are not followed. */
  readonly redirects: RedirectPolicy | undefined;
  /** The authorizer, if the target has `auth.oauth2`. */
  readonly auth: Authorizer | undefined;
  /** The signer, if the target has `auth.awsSigV4` or `sign`. */
  readonly signer: Signer | undefined;
}

/** Returns `request` with its token and then its signatures. The result is a promise only if it must wait for a token. */
export function addCredentials(
  http: HttpContext,
  request: Request,
  { user, scope }: Sender,
  options: Pick<SendOptions, 'cookies'> = {},
): Request | Promise<Request> {
  const { auth, signer } = http;
  const authorized = auth?.authorize(request, user) ?? request;
  if (!signer) return authorized;
  const session = user.getSession(http);
  return authorized instanceof Promise
    ? authorized.then((ready) => signer.sign(ready, session, scope, options))
    : signer.sign(authorized, session, scope, options);
}

/** Notifies the authorizer of a 401 that is not one of the `expected` statuses. */
export function noteRejection(
  { auth }: HttpContext,
  { status, request }: HttpExchange,
  expected: readonly number[] | undefined,
  user: TemplateScope,
): void {
  if (status === 401 && !expected?.includes(status)) auth?.noteRejected(request, user);
}
