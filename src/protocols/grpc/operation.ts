import type { StepSpec } from '../../api/spec/scenario.js';
import type { Operation, OperationOptions, Sender } from '../../engine/requests/operation.js';
import { compileHeaders } from '../../engine/templates/header.js';
import { compileJson } from '../../engine/templates/json.js';
import { fill, isFixed, NO_SCOPE, type TemplateScope } from '../../engine/templates/template.js';
import type { WorkerContext } from '../../engine/users/context.js';
import type { Address } from '../../net/address.js';
import { refuse } from '../../runtime/errors.js';
import { compileReceive } from '../../scenarios/messages/compile.js';
import { parseJsonExactly } from '../../text/json.js';
import type { HttpExchange } from '../http/message/exchange.js';
import type { Request } from '../http/message/message.js';
import { addCredentials, type HttpContext } from '../http/session/context.js';
import type { Target } from '../http/session/target.js';
import { GrpcCall } from './call.js';
import { buildCallRequest, encodeCallRequest, buildCallMetadata, type CallContent } from './request.js';
import { computeCallDeadline, buildCallRules, type CallRules, type MessageSettings } from './rules.js';
import type { Method } from './schema.js';
import { checkWrittenCall, listCallMessages } from './written-call.js';

/** A call whose method is known. */
export interface BoundCall {
  rules: CallRules;
  build: (scope: TemplateScope) => Request | Promise<Request>;
}

/** The operation for a gRPC call, which judges its own status. */
export class GrpcOperation implements Operation<Request, HttpExchange> {
  /** If a step's method must be fetched by server reflection, `bound` is set later. */
  constructor(
    private readonly http: HttpContext,
    public bound?: BoundCall,
  ) {}

  private get call(): BoundCall {
    return this.bound ?? refuse("the service's schema is not known");
  }

  prepare(scope: TemplateScope): Request | Promise<Request> {
    return this.call.build(scope);
  }

  authorize(request: Request, sender: Sender): Request | Promise<Request> {
    return addCredentials(this.http, request, sender);
  }

  send(request: Request, sender: Sender, dueAt: number): Promise<HttpExchange> {
    return new GrpcCall(this.call.rules, this.http, sender).send(request, dueAt);
  }
}

export interface BindingContext extends MessageSettings {
  shared: WorkerContext;
  target: Target;
}

/** Binds a step to `method`, and throws if they do not match. A request that never changes is built once. */
export function bindStep(
  { step, options }: { step: StepSpec; options: OperationOptions },
  method: Method,
  address: Address,
  { shared, target, ...messageSettings }: BindingContext,
): BoundCall {
  const { grpc: call = { method: method.name }, headers: written = {} } = step;
  const { env } = shared.inputs;
  checkWrittenCall(call, method);
  const rules = buildCallRules(method, {
    ...messageSettings,
    timeoutMs: options.timeoutMs,
    statuses: step.expect?.grpcStatus ?? ['OK'],
    receive: compileReceive(step, options, shared),
    timesMessages: step.receive !== undefined,
    decodes: options.keepBody,
  });
  const deadlineMs = computeCallDeadline(rules);
  const own = compileHeaders(written, env);
  const json = compileJson(listCallMessages(call, method), env);
  const metadata = target.fixed ? buildCallMetadata(address, target, NO_SCOPE, deadlineMs) : undefined;
  const fillContent = (scope: TemplateScope): CallContent => {
    const headers = metadata
      ? Object.assign({}, metadata)
      : buildCallMetadata(address, target, scope, deadlineMs);
    for (const [name, value] of own) headers[name] = fill(value, scope);
    return { headers, messages: parseJsonExactly(fill(json, scope)) as unknown[], keepOpen: call.keepOpen };
  };
  const fixed =
    metadata && isFixed(json) && own.every(([, value]) => isFixed(value))
      ? encodeCallRequest(address, method, fillContent(NO_SCOPE))
      : undefined;
  return { rules, build: (scope) => fixed ?? buildCallRequest(address, method, fillContent(scope)) };
}
