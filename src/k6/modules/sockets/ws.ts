import { demand } from '../../../scenarios/script/options.js';
import { requireActivity, type Activity } from '../../vu/activity.js';
import { call, resumable, wait, type Steps } from '../../waiting/calls.js';
import { getClient } from '../http/client.js';
import { toCanonicalHeaders } from '../http/headers.js';
import { isBinary, toArrayBuffer, toBytes, toText } from '../values.js';
import type { SocketEvent } from './inbox.js';
import { GOING_AWAY, ScriptSocket } from './socket.js';

/* The module `k6/ws`, whose `connect` blocks the VU and runs the socket's handlers until the socket closes. */

/** Returns the name of the handlers for `event`, and their arguments. */
function toHandlerCall(event: Exclude<SocketEvent, { type: 'timer' }>): [name: string, ...args: unknown[]] {
  switch (event.type) {
    case 'message':
      return typeof event.data === 'string'
        ? ['message', event.data]
        : ['binaryMessage', toArrayBuffer(event.data)];
    case 'error':
      return ['error', { message: event.message, error: () => event.message, toString: () => event.message }];
    case 'close':
      return ['close', event.code];
    default:
      return [event.type];
  }
}

/** One call of `connect`. */
class Connection {
  readonly socket: ScriptSocket;
  private readonly handlers = new Map<string, unknown[]>();
  /** The functions that cancel the timers. */
  private readonly timers = new Set<() => void>();
  private wake: (() => void) | undefined;

  constructor(
    private readonly activity: Activity,
    url: string,
    params: unknown,
  ) {
    this.socket = new ScriptSocket(activity, url, { params }, () => this.wake?.());
  }

  /** Calls `setUp` with the script's socket, and then handles events until the socket has closed. */
  *run(setUp: unknown): Steps<void> {
    const cancelTimers = (): void => {
      for (const cancel of this.timers) cancel();
    };
    const forget = this.activity.onEnd(cancelTimers);
    try {
      yield* call(setUp, undefined, [this.createScriptSocket()]);
      for (let event; event?.type !== 'close';) {
        if (this.socket.inbox.isEmpty)
          yield* wait('ws.connect', () => new Promise<void>((wake) => (this.wake = wake)));
        event = yield* this.socket.takeEvent();
        if (event) yield* this.handle(event);
      }
    } finally {
      forget();
      cancelTimers();
      this.socket.close(GOING_AWAY);
    }
  }

  private *handle(event: SocketEvent): Steps {
    if (event.type === 'timer') return yield* call(event.take());
    const [name, ...args] = toHandlerCall(event);
    for (const handler of [...(this.handlers.get(name) ?? [])]) yield* call(handler, undefined, args);
    return undefined;
  }

  /** Starts a timer. An interval starts again when its callback is taken, so callbacks never pile up. */
  private startTimer(name: 'setTimeout' | 'setInterval', callback: unknown, delay: unknown): void {
    demand(typeof callback === 'function', `socket.${name} takes a function`);
    demand(Number(delay) > 0, `socket.${name} takes a time above 0 ms, but got ${toText(delay)}`);
    const schedule = (dueAt: number): void => {
      const take = (): unknown => {
        if (name === 'setInterval') schedule(Math.max(dueAt + Number(delay), performance.now()));
        return callback;
      };
      const cancel = this.activity.after(dueAt - performance.now(), () => {
        this.timers.delete(cancel);
        this.socket.add({ type: 'timer', take });
      });
      this.timers.add(cancel);
    };
    schedule(performance.now() + Number(delay));
  }

  private createScriptSocket(): object {
    const { socket, handlers } = this;
    return {
      on: (name: unknown, handler: unknown) => {
        demand(typeof handler === 'function', "write socket.on('message', (data) => …)");
        handlers.set(toText(name), [...(handlers.get(toText(name)) ?? []), handler]);
      },
      send: resumable((data: unknown) => {
        demand(!isBinary(data), 'socket.send takes a string: send an ArrayBuffer with socket.sendBinary');
        return socket.send(toText(data));
      }),
      sendBinary: resumable((data: unknown) => socket.send(toBytes(data, 'the data of socket.sendBinary'))),
      ping: socket.ping.bind(socket),
      close: (code: unknown = GOING_AWAY) => {
        socket.close(Number(code));
      },
      setTimeout: this.startTimer.bind(this, 'setTimeout'),
      setInterval: this.startTimer.bind(this, 'setInterval'),
    };
  }
}

export const connect = resumable(function* (url: unknown, ...rest: unknown[]): Steps<object> {
  const activity = requireActivity('ws.connect');
  const [params, setUp] = rest.length > 1 ? rest : [undefined, ...rest];
  demand(typeof setUp === 'function', 'write ws.connect(url, params, (socket) => …)');
  const connection = new Connection(activity, toText(url), params);
  const error = yield* wait('ws.connect', () => connection.socket.open());
  if (error === undefined) yield* connection.run(setUp);
  else if (getClient(activity).options.throw) throw new Error(`WS ${toText(url)}: ${error}`);
  const { handshake } = connection.socket;
  return {
    url: toText(url),
    status: handshake?.status ?? 0,
    headers: toCanonicalHeaders(handshake?.head?.headers),
    body: handshake?.excerpt() ?? '',
    error: error ?? '',
  };
});
