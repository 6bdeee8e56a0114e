import { checkSubprotocols } from '../../api/grammar/header-name.js';
import type { StepSpec } from '../../api/spec/scenario.js';
import type { Step, StepOptions } from '../../engine/requests/step.js';
import { compileJson } from '../../engine/templates/json.js';
import { compileText, fill, type Scope, type Text } from '../../engine/templates/template.js';
import type { WorkerContext } from '../../engine/users/context.js';
import type { User } from '../../engine/users/user.js';
import type { Failure } from '../../net/failure.js';
import { compileReceive } from '../../scenarios/messages/compile.js';
import type { Request } from '../http/message/message.js';
import { compileTypedText } from '../http/steps/body.js';
import { compileRequest } from '../http/steps/request.js';
import { handshakeFailure, SocketAction, type SocketCall, type SocketInput } from './action.js';
import { loadWebSocket } from './handshake.js';

function compileConnect(
  spec: StepSpec,
  { target, inputs }: WorkerContext,
): ((scope: Scope) => SocketInput['connect']) | undefined {
  const { connect, protocols: written = [], compress = false } = spec.websocket ?? {};
  if (connect === undefined) return undefined;
  const build = compileRequest(spec, target, inputs);
  const offered = written.map((protocol) => compileText(protocol, inputs.env));
  return (scope) => {
    const protocols = offered.map((protocol) => fill(protocol, scope));
    checkSubprotocols(protocols);
    return { request: build(scope), protocols, compress };
  };
}

/** An action on the user's socket. */
export class WebSocketStep implements Step<SocketInput, SocketAction> {
  private readonly connect: ReturnType<typeof compileConnect>;
  private readonly text: Text | undefined;
  private readonly call: SocketCall;

  constructor(spec: StepSpec, options: StepOptions, shared: WorkerContext) {
    const { send, sendJson, close } = spec.websocket ?? {};
    const { tally, ...limits } = options;
    const { env } = shared.inputs;
    loadWebSocket();
    this.connect = compileConnect(spec, shared);
    if (send !== undefined) this.text = compileTypedText(send, env);
    else if (sendJson !== undefined) this.text = compileJson(sendJson, env);
    const receive = spec.receive && compileReceive(spec, options, shared);
    this.call = { ...limits, step: tally, statuses: spec.expect?.status, receive, close };
  }

  prepare(scope: Scope): SocketInput {
    const { connect, text } = this;
    return { connect: connect?.(scope), send: text === undefined ? undefined : fill(text, scope), scope };
  }

  authorize(input: SocketInput, user: User): SocketInput | Promise<SocketInput> {
    const { connect } = input;
    if (!connect) return input;
    const authorized = user.shared.auth?.authorize(connect.request, user) ?? connect.request;
    const withRequest = (request: Request): SocketInput => ({ ...input, connect: { ...connect, request } });
    return authorized instanceof Promise ? authorized.then(withRequest) : withRequest(authorized);
  }

  send(input: SocketInput, user: User, dueAt: number): Promise<SocketAction> {
    return new SocketAction(this.call, input, user).run(user, dueAt);
  }

  statusFailure(reply: SocketAction): Failure | undefined {
    return reply.handshake && handshakeFailure(reply, this.call);
  }
}
