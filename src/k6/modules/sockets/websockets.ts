import { NORMAL } from '../../../protocols/websocket/closure.js';
import { demand } from '../../../scenarios/script/options.js';
import { requireActivity } from '../../vu/activity.js';
import { call, resumable, type Steps } from '../../waiting/calls.js';
import { toArrayBuffer, toText } from '../values.js';
import { Blob } from './blob.js';
import type { SocketEvent } from './inbox.js';
import { ScriptSocket } from './socket.js';

/* The module `k6/websockets`, whose sockets deliver their events on the VU's event loop. */

export { Blob };

const STATES = { CONNECTING: 0, OPEN: 1, CLOSING: 2, CLOSED: 3 } as const;
const EVENTS = ['open', 'message', 'error', 'close', 'ping', 'pong'] as const;

export class WebSocket {
  readonly url: string;
  declare send: (data: unknown) => void;
  onopen: unknown = null;
  onmessage: unknown = null;
  onerror: unknown = null;
  onclose: unknown = null;
  onping: unknown = null;
  onpong: unknown = null;
  readonly #socket: ScriptSocket;
  readonly #listeners = new Map<unknown, Set<unknown>>();
  /** Lets the iteration end. */
  readonly #release: () => void;
  #state: number = STATES.CONNECTING;
  #binaryType = 'blob';

  constructor(url: unknown, protocols?: unknown, params?: unknown) {
    const activity = requireActivity('new WebSocket');
    this.url = toText(url);
    demand(/^(?:wss?:\/\/|\/)/i.test(this.url), `"${this.url}" does not begin with ws:// or wss://`);
    // Scripts that were written for k6/ws pass their params, or an empty string, in this place.
    const offered = [protocols].flat().filter((name) => typeof name === 'string' && name !== '') as string[];
    this.#socket = new ScriptSocket(activity, this.url, { params, protocols: offered }, () => {
      activity.addTask(this.#dispatchNext());
    });
    this.#release = activity.hold();
    void this.#socket.open();
  }

  static {
    Object.assign(this, STATES);
    Object.assign(this.prototype, STATES);
    this.prototype.send = resumable(function (this: WebSocket, data: unknown) {
      this.#requireOpen('send');
      return this.#socket.send(Blob.findBytes(data) ?? toText(data));
    });
  }

  get readyState(): number {
    return this.#socket.isClosing ? Math.max(STATES.CLOSING, this.#state) : this.#state;
  }

  get protocol(): string {
    return this.#socket.protocol;
  }

  get extensions(): string {
    return this.#socket.extensions;
  }

  get bufferedAmount(): number {
    return this.#socket.bufferedAmount;
  }

  get binaryType(): string {
    return this.#binaryType;
  }

  set binaryType(type: string) {
    demand(
      type === 'blob' || type === 'arraybuffer',
      `"${type}" is not a binaryType: use blob or arraybuffer`,
    );
    this.#binaryType = type;
  }

  addEventListener(type: unknown, listener: unknown): void {
    demand(
      EVENTS.some((name) => name === type),
      `"${toText(type)}" is not an event of a WebSocket: use ${EVENTS.join(', ')}`,
    );
    demand(typeof listener === 'function', "write addEventListener('message', (event) => …)");
    this.#listeners.set(type, (this.#listeners.get(type) ?? new Set()).add(listener));
  }

  removeEventListener(type: unknown, listener: unknown): void {
    this.#listeners.get(type)?.delete(listener);
  }

  ping(): void {
    this.#requireOpen('ping');
    this.#socket.ping();
  }

  close(code?: unknown, reason?: unknown): void {
    this.#socket.close(Number(code ?? NORMAL), toText(reason ?? ''));
  }

  #requireOpen(name: string): void {
    // A timer may fire between `close` and its event. As in a browser, what it sends is dropped.
    if (this.#state !== STATES.OPEN)
      throw new Error(
        `InvalidStateError: ${name} needs an open WebSocket, but its readyState is ${this.readyState}`,
      );
  }

  *#dispatchNext(): Steps<void> {
    const event = yield* this.#socket.takeEvent();
    if (!event || event.type === 'timer') return;
    const { type } = event;
    if (type === 'open') this.#state = STATES.OPEN;
    if (type === 'error' || type === 'close') this.#state = STATES.CLOSED;
    if (type === 'close') this.#release();
    const scriptEvent = { type, target: this, timestamp: Date.now(), ...this.#describe(event) };
    for (const listener of [this[`on${type}`], ...(this.#listeners.get(type) ?? [])])
      if (typeof listener === 'function') yield* call(listener, this, [scriptEvent]);
  }

  #describe(event: SocketEvent): object | undefined {
    if (event.type === 'error') return { error: event.message };
    if (event.type === 'close')
      return { code: event.code, reason: event.reason, wasClean: event.code !== 1006 };
    if (event.type !== 'message') return undefined;
    const { data } = event;
    if (typeof data === 'string') return { data, origin: this.url };
    return { data: this.#binaryType === 'blob' ? new Blob([data]) : toArrayBuffer(data), origin: this.url };
  }
}
