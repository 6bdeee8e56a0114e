import type { Inputs } from '../../api/spec/inputs.js';
import { compileJson } from '../../engine/templates/json.js';
import { compileText, fill, type TemplateScope } from '../../engine/templates/template.js';
import { compileReceive } from '../../scenarios/messages/compile.js';
import { createClient as createHttpClient } from '../http/client.js';
import { compileTypedText } from '../http/requests/body.js';
import { compileRequest } from '../http/requests/request.js';
import type { Target } from '../http/session/target.js';
import type { ClientContext, ProtocolClient } from '../protocol.js';
import type { SocketInput } from './action.js';
import { loadWebSocket } from './handshake.js';
import { SocketOperation } from './operation.js';
import { createSocketApi } from './script.js';
import { checkSubprotocols } from './spec/names.js';
import type { WebSocketStep } from './spec/schema.js';

function compileInput(
  { websocket = {}, headers }: WebSocketStep,
  target: Target,
  inputs: Inputs,
): (scope: TemplateScope) => SocketInput {
  const { connect: url, protocols: written = [], compress = false, send, sendJson } = websocket;
  const { env } = inputs;
  const build = url === undefined ? undefined : compileRequest({ url, headers }, target, inputs, true);
  const offered = written.map((protocol) => compileText(protocol, env));
  const json = sendJson === undefined ? undefined : compileJson(sendJson, env);
  const text = send === undefined ? json : compileTypedText(send, env);
  const connect = (scope: TemplateScope): SocketInput['connect'] => {
    if (!build) return undefined;
    const protocols = offered.map((protocol) => fill(protocol, scope));
    checkSubprotocols(protocols);
    return { request: build(scope), protocols, compress };
  };
  return (scope) => ({ connect: connect(scope), send: text === undefined ? undefined : fill(text, scope) });
}

export async function createClient({ shared, use }: ClientContext): Promise<ProtocolClient> {
  const { http } = await use(createHttpClient);
  return {
    compileOperation(step, options) {
      loadWebSocket();
      return new SocketOperation(compileInput(step, http.target, shared.inputs), {
        ...options,
        http,
        statuses: step.expect?.status,
        receive: step.receive && compileReceive(step, options, shared, true),
        close: step.websocket?.close,
      });
    },
    createScriptApi: (host) => ({ websocket: createSocketApi(http, host) }),
  };
}
