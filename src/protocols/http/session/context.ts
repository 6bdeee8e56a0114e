import type { Scope } from '../../../engine/templates/template.js';
import type { SessionFactory } from '../../../engine/users/user.js';
import type { HttpExchange } from '../message/exchange.js';
import type { Request } from '../message/message.js';
import type { Network } from './network.js';
import type { RedirectPolicy } from './redirect-policy.js';
import type { Session } from './session.js';
import type { Target } from './target.js';

/** Puts credentials on the requests of one worker. */
export interface Authorizer {
  /** Whether every user logs in to the same account, which a wrong password from each worker would lock. */
  readonly hasOneAccount: boolean;
  /** Tries the password of that account once for the whole run. Throws an InputError if it is refused. */
  prepareRun(): Promise<void>;
  /**
   * Gets the worker's token before the load begins. Throws an InputError if the server refuses it for good.
   * Any other failure may pass, and is left to the first request.
   */
  prepare(): Promise<void>;
  /**
   * `request` with a token; or as it is, if it goes to another origin or states its own Authorization. It is a
   * promise only if the token must be waited for, and that rejects with a FailureError.
   */
  authorize(request: Request, user: Scope): Request | Promise<Request>;
  /** Is told of a 401 that was not expected, so that a token that was revoked is not sent for the rest of the run. */
  noteRejected(request: Request, user: Scope): void;
}

/** What the HTTP requests of one worker share. */
export interface HttpContext extends SessionFactory<Session> {
  readonly target: Target;
  readonly network: Network;
  /** Undefined if redirects are not followed. */
  readonly redirects: RedirectPolicy | undefined;
  /** Present if the target has `auth`. */
  readonly auth: Authorizer | undefined;
}

/** Tells whoever supplies tokens of a 401 that is not among the `expected` statuses. */
export function noteRejection(
  { auth }: HttpContext,
  { status, request }: HttpExchange,
  expected: readonly number[] | undefined,
  user: Scope,
): void {
  if (status === 401 && !expected?.includes(status)) auth?.noteRejected(request, user);
}
