import type { StepSpec } from '../../../api/spec/scenario.js';
import type { Step, StepOptions, Timing } from '../../../engine/requests/step.js';
import type { Scope } from '../../../engine/templates/template.js';
import type { WorkerContext } from '../../../engine/users/context.js';
import type { User } from '../../../engine/users/user.js';
import type { Failure } from '../../../net/failure.js';
import { compileReceive } from '../../../scenarios/messages/compile.js';
import type { ReceiveRules } from '../../../scenarios/messages/reception.js';
import type { Exchange } from '../message/exchange.js';
import type { Request } from '../message/message.js';
import { followRedirects, noteRejection, type Call } from '../session/follow-redirects.js';
import { isRedirect } from '../session/redirect.js';
import { StreamReader } from '../streams/reader.js';
import { compileRequest } from './request.js';
import { statusFailure } from './status.js';

interface StreamRequest {
  request: Request;
  scope: Scope;
}

/** An HTTP request whose answer is read as messages. */
export class HttpStreamStep implements Step<StreamRequest, Exchange> {
  private readonly build: (scope: Scope) => Request;
  private readonly rules: ReceiveRules;
  private readonly call: Call;

  constructor(spec: StepSpec, options: StepOptions, shared: WorkerContext) {
    const { tally, timeoutMs, hook } = options;
    this.build = compileRequest(spec, shared.target, shared.inputs);
    this.rules = compileReceive(spec, options, shared);
    // Only an answer that is no stream has a body to keep.
    this.call = { step: tally, timeoutMs, keepBody: true, hook, statuses: spec.expect?.status };
  }

  prepare(scope: Scope): StreamRequest {
    return { request: this.build(scope), scope };
  }

  authorize({ request, scope }: StreamRequest, user: User): StreamRequest | Promise<StreamRequest> {
    const authorized = user.shared.auth?.authorize(request, user) ?? request;
    return authorized instanceof Promise
      ? authorized.then((ready) => ({ request: ready, scope }))
      : { request: authorized, scope };
  }

  async send({ request, scope }: StreamRequest, user: User, dueAt: number): Promise<Exchange> {
    const reader = new StreamReader(this.rules, scope, user);
    return reader.finish(
      await user.session.send(request, { ...this.call, readBody: reader.readBody }, dueAt),
    );
  }

  follow(
    { request, scope }: StreamRequest,
    first: Exchange,
    user: User,
    timing: Timing,
  ): Promise<Exchange> | undefined {
    noteRejection(first, this.call, user);
    if (!isRedirect(first)) return undefined;
    const reader = new StreamReader(this.rules, scope, user);
    const call = { ...this.call, timing, readBody: reader.readBody };
    return followRedirects(request, first, call, user).then((last) => reader.finish(last));
  }

  statusFailure({ status }: Exchange): Failure | undefined {
    return statusFailure(status, this.call.statuses);
  }
}
