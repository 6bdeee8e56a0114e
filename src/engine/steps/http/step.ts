import type { StepSpec } from '../../../api/spec/scenario.js';
import type { WorkerContext } from '../../compile/context.js';
import type { Exchange } from '../../http/exchange.js';
import { followRedirects, noteRejection, type Call } from '../../http/follow-redirects.js';
import type { Request } from '../../http/message.js';
import { isRedirect } from '../../http/redirect.js';
import type { Failure } from '../../recording/failure.js';
import type { User } from '../../users/user.js';
import type { Step, StepOptions, Timing } from '../step.js';
import type { Scope } from '../template.js';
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
