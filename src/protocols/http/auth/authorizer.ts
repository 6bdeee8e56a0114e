import type { Scope } from '../../../engine/templates/template.js';
import type { Request } from '../message/message.js';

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
