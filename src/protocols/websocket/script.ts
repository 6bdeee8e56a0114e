import { checkHandshakeHeader, checkSubprotocols } from '../../api/grammar/header-name.js';
import { asHttpUrl } from '../../net/address.js';
import { FailureError } from '../../net/failure.js';
import type { Caller } from '../../scenarios/script/caller.js';
import type { Invocation } from '../../scenarios/script/invocation.js';
import { checkKeys, demand } from '../../scenarios/script/options.js';
import { RECEIVE_OPTIONS, receiveRulesOf } from '../../scenarios/script/receive.js';
import { markCounted, Stopped } from '../../scenarios/script/thrown.js';
import type { Socket, SocketOptions, SocketResponse } from '../../scenarios/script/types.js';
import { jsonTextOf } from '../http/script/body.js';
import { buildRequest } from '../http/script/request.js';
import { handshakeFailure, SocketAction, type SocketHolder, type SocketInput } from './action.js';
import type { UserSocket } from './socket.js';
import { CLOSE_CODES, isCloseCode } from './spec/names.js';

const CALL_OPTIONS = ['name', 'timeout'];
const CONNECT_OPTIONS = [...CALL_OPTIONS, 'headers', 'protocols', 'compress', 'keep'];

/** An action as a script asks for it. Its options are not checked yet. */
interface Asked extends Partial<Pick<SocketInput, 'connect' | 'send'>> {
  name?: unknown;
  timeout?: unknown;
  receive?: unknown;
  close?: number;
}

/** A socket that a script has opened. */
interface HeldSocket extends SocketHolder {
  /** Whether it outlasts its iteration. */
  keep: boolean;
  /** Set when its loss was counted at the end of an iteration, until a call has rejected because of that. */
  lossCounted: boolean;
}

/** Runs and counts an action, and throws if it failed. */
async function act(
  caller: Caller,
  owner: Invocation,
  holder: HeldSocket,
  asked: Asked,
): Promise<SocketAction> {
  const { user } = caller;
  const { barrier, auth, recorder } = user.shared;
  const { name, connect, send, close } = asked;
  demand(name === undefined || typeof name === 'string', "a call's name must be text");
  const call = caller.callOf(owner, name, asked.timeout);
  const receive =
    asked.receive === undefined ? undefined : receiveRulesOf(asked.receive, owner, call.step, recorder);
  if (!barrier.open) await caller.passBarrier(owner);
  if (connect && auth) connect.request = await caller.authorize(owner, name, connect.request);
  owner.attempts++;
  const action = new SocketAction({ ...call, receive, close }, { connect, send, scope: user }, user);
  await action.run(holder, owner.takeDueAt());
  if (connect) action.failure ??= handshakeFailure(action, call);
  if (holder.lossCounted && action.failure === holder.socket?.closure) {
    holder.lossCounted = false;
    owner.errors++;
  } else caller.count(owner, name, action);
  if (action.stopped) throw new Stopped('the run has stopped');
  if (action.failure) throw markCounted(new FailureError(action.failure.kind, action.failure.message));
  return action;
}

function responseOf(action: SocketAction): SocketResponse {
  return {
    latencyMs: action.latencyMs,
    get messages() {
      return action.messages?.kept() ?? [];
    },
    text: () => action.text(),
    json: () => action.json(),
  };
}

function dataOf(data: unknown): string | Uint8Array {
  if (typeof data === 'string') return data;
  const view = data instanceof ArrayBuffer ? new Uint8Array(data) : data;
  demand(ArrayBuffer.isView(view), 'send takes text or bytes: send an object with sendJson');
  // A copy, since the script may fill its array again during a pause.
  return Buffer.from(new Uint8Array(view.buffer, view.byteOffset, view.byteLength));
}

function socketOver(
  caller: Caller,
  holder: HeldSocket,
  socket: UserSocket,
  headers: Socket['headers'],
): Socket {
  const run = (ask: () => Asked): Promise<SocketResponse> =>
    caller.begin(async (owner) => responseOf(await act(caller, owner, holder, ask())));
  const sending = (send: string | Uint8Array, options: unknown): Asked => {
    checkKeys(options, [...CALL_OPTIONS, 'receive'], 'send');
    return { ...options, send };
  };
  return {
    get open() {
      return socket.open;
    },
    protocol: socket.protocol,
    headers,
    send: (data, options = {}) => run(() => sending(dataOf(data), options)),
    sendJson: (value, options = {}) => run(() => sending(jsonTextOf(value), options)),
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
    "protocols must be a list of names, like ['graphql-transport-ws']",
  );
  checkSubprotocols(protocols);
  demand(
    typeof compress === 'boolean' && typeof keep === 'boolean',
    'compress and keep must be true or false',
  );
}

/** The WebSockets that one user's script has opened. */
export class ScriptSockets {
  private readonly held = new Set<HeldSocket>();

  constructor(private readonly caller: Caller) {}

  async connect(owner: Invocation, url: string | URL, options: unknown = {}): Promise<Socket> {
    checkConnect(url, options);
    const { caller } = this;
    const { name, timeout, headers, protocols = [], compress = false } = options;
    const request = await buildRequest('GET', asHttpUrl(String(url)), { headers }, caller.user);
    for (const header of Object.keys(request.headers)) checkHandshakeHeader(header);
    const keep = options.keep ?? owner.hook?.startsWith('setup') === true;
    const holder: HeldSocket = { socket: undefined, keep, lossCounted: false };
    const action = await act(caller, owner, holder, {
      name,
      timeout,
      connect: { request, protocols, compress },
    });
    const { socket } = holder;
    demand(socket !== undefined, 'no socket was opened');
    this.held.add(holder);
    return socketOver(caller, holder, socket, action.headers());
  }

  /** Closes those that last for an iteration; or with `all`, every one. Counts each that was lost unnoticed. */
  release(all: boolean): void {
    for (const holder of this.held) {
      const { socket, keep } = holder;
      if (!socket || (keep && !all && !socket.closure)) continue;
      holder.lossCounted = socket.countLoss();
      socket.release();
      this.held.delete(holder);
    }
  }
}
