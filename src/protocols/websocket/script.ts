import type { Sender } from '../../engine/requests/operation.js';
import { asHttpUrl } from '../../net/address.js';
import { createCountedError, ScriptCall, type ScriptHost } from '../../scenarios/script/call.js';
import type { Invocation } from '../../scenarios/script/invocation.js';
import { checkKeys, demand } from '../../scenarios/script/options.js';
import { RECEIVE_OPTIONS, parseReceiveOptions } from '../../scenarios/script/receive.js';
import type { ProtocolApis } from '../../scenarios/script/types.js';
import { stringifyScriptJson } from '../http/script/body.js';
import { buildRequest } from '../http/script/request.js';
import type { HttpContext } from '../http/session/context.js';
import { SocketAction, type SocketCall, type SocketHolder, type SocketInput } from './action.js';
import { SocketOperation } from './operation.js';
import type { Socket, SocketOptions, SocketResponse } from './script-types.js';
import type { UserSocket } from './socket.js';
import { checkHandshakeHeader, checkSubprotocols, CLOSE_CODES, isCloseCode } from './spec/names.js';

const CALL_OPTIONS = ['name', 'timeout'];
const CONNECT_OPTIONS = [...CALL_OPTIONS, 'headers', 'protocols', 'compress', 'keep'];

/** An action that a script requested. Its options have not been validated yet. */
interface ActionRequest extends Partial<Pick<SocketInput, 'connect' | 'send'>> {
  name?: unknown;
  timeout?: unknown;
  receive?: unknown;
  close?: number;
}

/** A socket that a script has opened. */
interface HeldSocket extends SocketHolder {
  connection: UserSocket | undefined;
  /** Whether the socket stays open after its iteration. */
  keep: boolean;
  /**
   * True from when the socket's loss is counted at the end of an iteration until a call rejects because of the loss.
   */
  lossCounted: boolean;
}

/** An action on one of a script's sockets, rather than on the socket of the user's steps. */
class ScriptOperation extends SocketOperation {
  constructor(
    input: SocketInput,
    call: SocketCall,
    private readonly holder: HeldSocket,
  ) {
    super(() => input, call);
  }

  override async send(input: SocketInput, sender: Sender, dueAt: number): Promise<SocketAction> {
    const { holder } = this;
    const action = await new SocketAction(this.call, input, sender).run(holder, dueAt);
    action.alreadyCounted = holder.lossCounted && action.failure === holder.connection?.closure;
    if (action.alreadyCounted) holder.lossCounted = false;
    return action;
  }
}

/** Runs and counts an action, and throws if it failed. */
type Act = (owner: Invocation, requested: ActionRequest) => Promise<SocketAction>;

function bindAct(http: HttpContext, host: ScriptHost, holder: HeldSocket): Act {
  return async (owner, { name, timeout, connect, send, close, receive: requested }) => {
    demand(name === undefined || typeof name === 'string', "a call's name must be a string");
    const call = new ScriptCall(host, owner, { name, timeout });
    const { tally, timeoutMs, hook } = call;
    const receive = requested === undefined ? undefined : parseReceiveOptions(requested, call);
    const settings = { http, tally, timeoutMs, hook, statuses: undefined, receive, close };
    const action = await call.execute(new ScriptOperation({ connect, send }, settings, holder));
    if (action.failure) throw createCountedError(action.failure);
    return action;
  };
}

function toSocketResponse(action: SocketAction): SocketResponse {
  return {
    latencyMs: action.latencyMs,
    get messages() {
      return action.messages?.kept() ?? [];
    },
    text: () => action.text(),
    json: () => action.json(),
  };
}

function toMessageData(data: unknown): string | Uint8Array {
  if (typeof data === 'string') return data;
  const view = data instanceof ArrayBuffer ? new Uint8Array(data) : data;
  demand(ArrayBuffer.isView(view), 'send takes a string or bytes: send an object with sendJson');
  // The bytes are copied, because the script may reuse its array during a pause.
  return Buffer.from(new Uint8Array(view.buffer, view.byteOffset, view.byteLength));
}

function createScriptSocket(
  host: ScriptHost,
  act: Act,
  socket: UserSocket,
  headers: Socket['headers'],
): Socket {
  const run = (buildAction: () => ActionRequest): Promise<SocketResponse> =>
    host.begin(async (owner) => toSocketResponse(await act(owner, buildAction())));
  const buildSend = (send: string | Uint8Array, options: unknown): ActionRequest => {
    checkKeys(options, [...CALL_OPTIONS, 'receive'], 'send');
    return { ...options, send };
  };
  return {
    get open() {
      return socket.open;
    },
    protocol: socket.protocol,
    headers,
    send: (data, options = {}) => run(() => buildSend(toMessageData(data), options)),
    sendJson: (value, options = {}) => run(() => buildSend(stringifyScriptJson(value), options)),
    receive: (options = {}) =>
      run(() => {
        checkKeys(options, [...CALL_OPTIONS, ...RECEIVE_OPTIONS], 'receive');
        const { name, timeout, ...receive } = options;
        return { name, timeout, receive };
      }),
    close: (code = 1000, options = {}) =>
      run(() => {
        demand(isCloseCode(code), `close takes a code of ${CLOSE_CODES}`);
        checkKeys(options, CALL_OPTIONS, 'close');
        return { ...options, close: code };
      }),
  };
}

function checkConnect(url: unknown, options: unknown): asserts options is SocketOptions {
  demand(typeof url === 'string' || url instanceof URL, "websocket needs a URL or a path, like '/chat'");
  checkKeys(options, CONNECT_OPTIONS, 'websocket');
  const { protocols = [], compress = false, keep = false } = options;
  demand(
    Array.isArray(protocols) && protocols.every((protocol) => typeof protocol === 'string'),
    "protocols must be an array of names, like ['graphql-transport-ws']",
  );
  checkSubprotocols(protocols);
  demand(
    typeof compress === 'boolean' && typeof keep === 'boolean',
    'compress and keep must be true or false',
  );
}

/** Closes the sockets that last for one iteration, or every socket if `all` is true. Counts each unreported loss. */
function releaseSockets(held: Set<HeldSocket>, all: boolean): void {
  for (const holder of held) {
    const { connection: socket, keep } = holder;
    if (!socket || (keep && !all && !socket.closure)) continue;
    holder.lossCounted = socket.countLoss();
    socket.release();
    held.delete(holder);
  }
}

/** Creates a script's `websocket` function. */
export function createSocketApi(http: HttpContext, host: ScriptHost): ProtocolApis['websocket'] {
  let held: Set<HeldSocket> | undefined;
  return (url, options: unknown = {}) =>
    host.begin(async (owner) => {
      checkConnect(url, options);
      const { name, timeout, headers, protocols = [], compress = false } = options;
      const request = await buildRequest(
        'GET',
        asHttpUrl(String(url)),
        { headers },
        { target: http.target, user: host.user },
      );
      for (const header of Object.keys(request.headers)) checkHandshakeHeader(header);
      const keep = options.keep ?? owner.hook?.startsWith('setup') === true;
      const holder: HeldSocket = { connection: undefined, keep, lossCounted: false };
      const act = bindAct(http, host, holder);
      const action = await act(owner, { name, timeout, connect: { request, protocols, compress } });
      demand(holder.connection !== undefined, 'no socket was opened');
      if (!held) host.releases.push(releaseSockets.bind(undefined, (held = new Set())));
      held.add(holder);
      return createScriptSocket(host, act, holder.connection, action.headers());
    });
}
