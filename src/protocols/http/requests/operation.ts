import { STATUS_CODES } from 'node:http';
import type { Operation, Sender } from '../../../engine/requests/operation.js';
import type { TemplateScope } from '../../../engine/templates/template.js';
import type { User } from '../../../engine/users/user.js';
import type { Failure } from '../../../net/failure.js';
import type { ReceiveRules } from '../../../scenarios/messages/reception.js';
import type { HttpExchange } from '../message/exchange.js';
import type { Request } from '../message/message.js';
import { addCredentials, noteRejection, type HttpContext } from '../session/context.js';
import { isRedirect, buildRedirectRequest } from '../session/redirect.js';
import type { SendOptions } from '../session/session.js';
import { StreamReader } from '../streams/reader.js';

export interface HttpCall extends SendOptions {
  /** The statuses that pass. A redirect with one of these statuses is not followed. */
  statuses: readonly number[] | undefined;
  /** The rules for reading the response as messages, if it is read that way. */
  receive: ReceiveRules | undefined;
}

export function findHttpStatusFailure(
  status: number,
  expected: readonly number[] | undefined,
): Failure | undefined {
  if (expected ? expected.includes(status) : status < 400) return undefined;
  const wanted = expected ? `; wanted ${expected.join(' or ')}` : '';
  return createHttpStatusFailure(status, wanted);
}

export function createHttpStatusFailure(status: number, wanted = ''): Failure {
  return { kind: `http_${status}`, message: `${`${status} ${STATUS_CODES[status] ?? ''}`.trim()}${wanted}` };
}

/** The operation for an HTTP request, including its redirects. */
export class HttpOperation implements Operation<Request, HttpExchange> {
  constructor(
    private readonly http: HttpContext,
    readonly prepare: (scope: TemplateScope) => Request,
    private readonly call: HttpCall,
  ) {}

  authorize(request: Request, sender: Sender): Request | Promise<Request> {
    return addCredentials(this.http, request, sender, this.call);
  }

  send(request: Request, { user, scope }: Sender, dueAt: number): Promise<HttpExchange> {
    const { call } = this;
    const session = user.getSession(this.http);
    if (!call.receive) return session.send(request, call, dueAt);
    const reader = new StreamReader(call.receive, scope, user);
    // `keepBody` takes effect only if the response is not a stream.
    const options = { timeoutMs: call.timeoutMs, keepBody: true, readBody: reader.readBody };
    return session.send(request, options, dueAt).then((exchange) => reader.finish(exchange));
  }

  follow(request: Request, exchange: HttpExchange, user: User): Request | undefined {
    const { http, call } = this;
    noteRejection(http, exchange, call.statuses, user);
    if (!isRedirect(exchange) || !http.redirects || call.statuses?.includes(exchange.status))
      return undefined;
    const next = buildRedirectRequest(request.unsigned ?? request, exchange, http.redirects);
    if (next && next.origin.href !== request.origin.href)
      http.target.addOwnHeaders(next.headers, next.origin, user);
    return next;
  }

  judgeStatus({ status }: HttpExchange): Failure | undefined {
    return findHttpStatusFailure(status, this.call.statuses);
  }
}
