import type { Redactor } from '../../../engine/secrets/redactor.js';
import type { TemplateScope } from '../../../engine/templates/template.js';
import type { Origin } from '../../../net/address.js';
import type { Request } from '../message/message.js';
import type { SendOptions, Session } from './session.js';

/** Adds a signature to `request` in place, and lists its secret values in `request.secrets`. Throws a FailureError. */
export type AddSignature = (request: Request & { secrets: string[] }, scope: TemplateScope) => void;

/** Signs the requests to the target's origin, for `target.auth.awsSigV4` and `target.sign`. */
export class Signer {
  /** `firstRows` supplies data outside iterations, where no rows are taken. */
  constructor(
    private readonly origin: Origin | undefined,
    private readonly signatures: readonly AddSignature[],
    private readonly firstRows: TemplateScope['rows'],
    private readonly redactor: Redactor,
  ) {}

  /** Returns `request` as it will be sent, with its cookies, its trace and its signatures. */
  sign(
    request: Request,
    session: Session,
    scope: TemplateScope,
    options: Pick<SendOptions, 'cookies'>,
  ): Request {
    if (request.origin.href !== this.origin?.href) return request;
    const { headers } = session.withCookies(
      session.network.tracing?.start(request).request ?? request,
      options,
    );
    const secrets: string[] = [];
    const signed = {
      ...request,
      headers: Object.assign({}, headers),
      wire: undefined,
      unsigned: request,
      secrets,
    };
    const { id, iteration, rows, vars } = scope;
    const values = id === 0 ? { id, iteration, rows: { ...this.firstRows, ...rows }, vars } : scope;
    for (const addSignature of this.signatures) addSignature(signed, values);
    // A script may print a signature that the target has echoed.
    for (const secret of secrets) this.redactor.addCaptured(secret);
    return signed;
  }
}
