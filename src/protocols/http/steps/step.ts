import type { StepSpec } from '../../../api/spec/scenario.js';
import type { Step, StepOptions, Timing } from '../../../engine/requests/step.js';
import type { Scope } from '../../../engine/templates/template.js';
import type { WorkerContext } from '../../../engine/users/context.js';
import type { User } from '../../../engine/users/user.js';
import type { Failure } from '../../../net/failure.js';
import type { Exchange } from '../message/exchange.js';
import type { Request } from '../message/message.js';
import { followRedirects, noteRejection, type Call } from '../session/follow-redirects.js';
import { isRedirect } from '../session/redirect.js';
import { compileRequest } from './request.js';
import { statusFailure } from './status.js';

/** An HTTP request, with its redirects. */
export class HttpStep implements Step<Request, Exchange> {
  readonly prepare: (scope: Scope) => Request;
  private readonly call: Call;

  constructor(
    spec: StepSpec,
    { tally, timeoutMs, keepBody, hook }: StepOptions,
    { target, inputs }: WorkerContext,
  ) {
    this.prepare = compileRequest(spec, target, inputs);
    this.call = { step: tally, timeoutMs, keepBody, hook, statuses: spec.expect?.status };
  }

  authorize(request: Request, user: User): Request | Promise<Request> {
    return user.shared.auth?.authorize(request, user) ?? request;
  }

  send(request: Request, user: User, dueAt: number): Promise<Exchange> {
    return user.session.send(request, this.call, dueAt);
  }

  follow(request: Request, exchange: Exchange, user: User, timing: Timing): Promise<Exchange> | undefined {
    noteRejection(exchange, this.call, user);
    return isRedirect(exchange)
      ? followRedirects(request, exchange, { ...this.call, timing }, user)
      : undefined;
  }

  statusFailure({ status }: Exchange): Failure | undefined {
    return statusFailure(status, this.call.statuses);
  }
}
