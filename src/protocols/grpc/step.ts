import type { StepSpec } from '../../api/spec/scenario.js';
import type { Step, StepOptions } from '../../engine/requests/step.js';
import { compileHeaders, type HeaderTexts } from '../../engine/templates/header.js';
import { compileJson } from '../../engine/templates/json.js';
import { fill, isFixed, NO_SCOPE, type Scope } from '../../engine/templates/template.js';
import { fillBaseUrl } from '../../engine/templates/url.js';
import type { WorkerContext } from '../../engine/users/context.js';
import type { User } from '../../engine/users/user.js';
import type { Address } from '../../net/address.js';
import { refuse } from '../../runtime/errors.js';
import { compileReceive } from '../../scenarios/messages/compile.js';
import { parseJsonExactly } from '../../text/json.js';
import type { Exchange } from '../http/message/exchange.js';
import type { Request } from '../http/message/message.js';
import { GrpcCall } from './call.js';
import { buildCallRequest, callRequest, metadataFor, type CallContent } from './request.js';
import { deadlineOf, rulesOf, type CallRules, type MessageSettings } from './rules.js';
import type { Method } from './schema.js';
import type { GrpcCallSpec } from './spec/schema.js';
import { checkWrittenCall, requestsOf } from './written-call.js';

interface PreparedCall {
  request: Request;
  rules: CallRules;
  scope: Scope;
}

/** A gRPC call. It can run once it is bound to its method, which may have to be asked of the server. */
export class GrpcStep implements Step<PreparedCall, Exchange> {
  readonly name: string;
  readonly endpoint: { method: string; url: string | undefined };
  prepare: (scope: Scope) => PreparedCall | Promise<PreparedCall> = () =>
    refuse("the service's schema is not known");
  private readonly call: GrpcCallSpec;
  private readonly headers: HeaderTexts;

  constructor(
    private readonly spec: StepSpec,
    private readonly options: StepOptions,
    private readonly shared: WorkerContext,
    private readonly messageSettings: MessageSettings,
  ) {
    const { env } = shared.inputs;
    const { method, url } = (this.call = spec.grpc ?? refuse('it is no gRPC call'));
    this.name = options.tally.name;
    this.endpoint = { method, url: url && fillBaseUrl(url, env) };
    this.headers = compileHeaders(spec.headers ?? {}, env);
  }

  /** Its own metadata, as far as that is known outside an iteration. */
  get fixedHeaders(): Record<string, string> {
    return Object.fromEntries(
      this.headers.flatMap(([name, value]) => (isFixed(value) ? [[name, value]] : [])),
    );
  }

  /** Throws if what is written does not suit `method`. A request that is always the same is built once. */
  bind(method: Method, address: Address): void {
    const { call, headers: own } = this;
    const { target, inputs } = this.shared;
    checkWrittenCall(call, method);
    const rules = this.rulesFor(method);
    const deadlineMs = deadlineOf(rules);
    const json = compileJson(requestsOf(call, method), inputs.env);
    const metadata = target.fixed ? metadataFor(address, target, NO_SCOPE, deadlineMs) : undefined;
    const fillContent = (scope: Scope): CallContent => {
      const headers = metadata
        ? Object.assign({}, metadata)
        : metadataFor(address, target, scope, deadlineMs);
      for (const [name, value] of own) headers[name] = fill(value, scope);
      const messages = parseJsonExactly(fill(json, scope)) as unknown[];
      return { headers, messages, keepOpen: call.keepOpen };
    };
    const fixed =
      metadata && isFixed(json) && own.every(([, value]) => isFixed(value))
        ? callRequest(address, method, fillContent(NO_SCOPE))
        : undefined;
    this.prepare = (scope) => {
      const request = fixed ?? buildCallRequest(address, method, fillContent(scope));
      return request instanceof Promise
        ? request.then((ready) => ({ request: ready, rules, scope }))
        : { request, rules, scope };
    };
  }

  authorize(call: PreparedCall | Promise<PreparedCall>, user: User): PreparedCall | Promise<PreparedCall> {
    if (call instanceof Promise) return call.then((ready) => this.authorize(ready, user));
    const request = user.shared.auth?.authorize(call.request, user) ?? call.request;
    return request instanceof Promise
      ? request.then((ready) => ({ ...call, request: ready }))
      : { ...call, request };
  }

  send({ request, rules, scope }: PreparedCall, user: User, dueAt: number): Promise<Exchange> {
    return new GrpcCall(rules, user, scope).send(request, dueAt);
  }

  /** The call has judged its own status. */
  statusFailure(): undefined {
    return undefined;
  }

  private rulesFor(method: Method): CallRules {
    const { spec, options, shared } = this;
    return rulesOf(method, {
      ...this.messageSettings,
      timeoutMs: options.timeoutMs,
      statuses: spec.expect?.grpcStatus ?? ['OK'],
      receive: compileReceive(spec, options, shared),
      timesMessages: spec.receive !== undefined,
      decodes: options.keepBody,
    });
  }
}
