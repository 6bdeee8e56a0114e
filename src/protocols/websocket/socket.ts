import type { Socket } from 'node:net';
import type { RawData, WebSocket } from 'ws';
import { StreamMessage } from '../../api/grammar/stream-message.js';
import { LIMITS } from '../../api/limits.js';
import { SERIES } from '../../api/result/series-names.js';
import { createUnsentSample } from '../../engine/recording/sample.js';
import type { OperationOptions } from '../../engine/requests/operation.js';
import type { HeldConnection, User } from '../../engine/users/user.js';
import { getConnectionTimes } from '../../net/connection-times.js';
import { classifyFailure, type Failure } from '../../net/failure.js';
import type { Counter } from '../../stats/series.js';
import type { HttpExchange } from '../http/message/exchange.js';
import { MessageBacklog } from './backlog.js';
import {
  CLOSED_BY_USER,
  createClosureFromCode,
  createClosureFromError,
  NORMAL,
  type Closure,
} from './closure.js';
import { dial, upgrade, type HandshakeOffer } from './handshake.js';

/** An action that is in progress on a socket. */
export interface SocketListener {
  onOpen(socket: WebSocket, connection: Socket): void;
  /** Receives a message. Returns false if the action is not reading messages. */
  onMessage(message: StreamMessage): boolean;
  onClose(closure: Closure): void;
  abort(failure: Failure): void;
}

/** How long a server has to respond to a close frame when no action is waiting for the response. */
const RELEASE_MS = 1000;

const NO_LISTENERS: readonly SocketListener[] = [];
const AS_TEXT = { binary: false };

/**
 * One of a user's WebSockets, from connecting to closing. It reads continuously, so it responds to pings between steps.
 */
export class UserSocket implements HeldConnection {
  closure: Closure | undefined;
  /** Whether an action or `countLoss` has already found the socket closed. */
  spent = false;
  /** The buffered messages. The backlog is created when the first message has to wait. */
  backlog: MessageBacklog | undefined;
  private socket: WebSocket | undefined;
  private dialing: AbortController | undefined;
  /** The array is replaced instead of modified, because a listener may remove itself while it is being notified. */
  private listeners: readonly SocketListener[] = NO_LISTENERS;
  private readonly dropped: Counter;
  private sentCode: number | undefined;

  /** `opener` is the step that opens the socket. */
  constructor(
    readonly url: string,
    private readonly owner: User,
    private readonly opener: Pick<OperationOptions, 'tally' | 'hook'>,
  ) {
    const { scenario } = opener.tally;
    this.dropped = owner.shared.recorder.tally.series.counter({ name: SERIES.droppedMessages, scenario });
    (owner.connections ??= new Set()).add(this);
  }

  get open(): boolean {
    return !this.closure && this.socket !== undefined && this.socket.readyState === this.socket.OPEN;
  }

  get closedByUser(): boolean {
    return this.closure === CLOSED_BY_USER;
  }

  /** Whether the underlying connection was established. */
  get dialed(): boolean {
    return this.socket !== undefined;
  }

  get connecting(): boolean {
    return !this.closure && (!this.socket || this.socket.readyState === this.socket.CONNECTING);
  }

  /** The subprotocol that the server chose, or an empty string. */
  get protocol(): string {
    return this.socket?.protocol ?? '';
  }

  /**
   * Opens the socket, and then calls `onOpen` or `onClose` on the listeners. If a response arrives, calls `onHead`
   * first.
   */
  async connect(handshake: HttpExchange, offer: HandshakeOffer, onHead: () => void): Promise<void> {
    let connection: Socket | undefined;
    try {
      this.dialing = new AbortController();
      handshake.connections = [getConnectionTimes(this.dialing.signal)];
      connection = await dial(this.owner.shared.dialer, handshake.request, this.dialing.signal);
      this.dialing.signal.throwIfAborted();
      const socket = upgrade(connection, handshake, offer, () => {
        onHead();
        if (handshake.status !== 101)
          this.destroy({
            kind: 'request',
            message: `the server responded to the handshake with ${handshake.status}`,
          });
      });
      this.attach(socket, connection);
    } catch (error) {
      connection?.destroy();
      this.destroy(classifyFailure(error, connection ? 'request' : 'other'));
    } finally {
      this.dialing = undefined;
    }
  }

  listen(listener: SocketListener): void {
    this.listeners = this.listeners.length === 0 ? [listener] : [...this.listeners, listener];
  }

  unlisten(listener: SocketListener): void {
    const { listeners } = this;
    const isAlone = listeners.length === 1 && listeners[0] === listener;
    this.listeners = isAlone ? NO_LISTENERS : listeners.filter((other) => other !== listener);
  }

  /** Sends a message. Returns false if the socket is closed or closing. */
  send(data: string | Uint8Array, onWritten?: (error?: Error | null) => void): boolean {
    if (this.socket && this.socket.bufferedAmount > LIMITS.messageBytes)
      this.destroy({
        kind: 'timeout',
        message: `the server has left over ${LIMITS.messageBytes} bytes unread`,
      });
    if (!this.open) return false;
    // The library writes a buffer together with its frame header, but needs two writes for a string.
    if (typeof data === 'string') this.socket?.send(Buffer.from(data), AS_TEXT, onWritten);
    else this.socket?.send(data, onWritten);
    return true;
  }

  close(code: number, reason?: string): void {
    if (!this.open) return;
    this.sentCode = code;
    this.socket?.close(code, reason);
  }

  /**
   * Counts an error for the step that opened the socket, if the socket was lost and no action has reported the loss.
   * Returns whether it counted an error.
   */
  countLoss(): boolean {
    const { closure, owner, opener } = this;
    if (!closure || closure.orderly || this.spent) return false;
    this.spent = true;
    const failure = { kind: closure.kind, message: `between steps, ${closure.message}` };
    owner.shared.recorder.count(owner, opener.tally, createUnsentSample(failure), opener.hook);
    return true;
  }

  /** Closes the socket gracefully, without waiting. Counts the socket's loss if that has not been counted yet. */
  release(): void {
    this.countLoss();
    if (this.closure) return;
    const { socket, connecting } = this;
    this.close(NORMAL);
    this.end(CLOSED_BY_USER);
    const timer = setTimeout(() => socket?.terminate(), connecting ? 0 : RELEASE_MS).unref();
    socket?.once('close', () => {
      clearTimeout(timer);
    });
  }

  destroy({ kind, message }: Failure): void {
    this.end({ kind, message, orderly: false });
    this.socket?.terminate();
  }

  /** Ends every action in progress with `failure`. */
  abort(failure: Failure): void {
    for (const listener of this.listeners) listener.abort(failure);
  }

  private attach(socket: WebSocket, connection: Socket): void {
    this.socket = socket;
    socket.once('open', () => {
      for (const listener of this.listeners) listener.onOpen(socket, connection);
    });
    socket.on('message', (data, isBinary) => {
      this.receive(data, isBinary);
    });
    socket.on('error', (error) => {
      this.destroy(createClosureFromError(error));
    });
    socket.on('close', (code, reason) => {
      this.end(createClosureFromCode(code, reason.toString(), this.sentCode));
    });
    // The library ends its side after the close frames, but reports the code only when the server has also ended its
    // side.
    connection.on('finish', () => connection.destroy());
  }

  private receive(data: RawData, isBinary: boolean): void {
    if (this.closure) return;
    // With the default `binaryType`, the data is always one Buffer.
    const message = new StreamMessage(data as Buffer, isBinary ? 'binary' : 'message');
    let taken = false;
    for (const listener of this.listeners) taken = listener.onMessage(message) || taken;
    if (!taken)
      this.dropped.value += (this.backlog ??= new MessageBacklog()).push(message, performance.now());
  }

  private end(closure: Closure): void {
    if (this.closure) return;
    this.closure = closure;
    this.dialing?.abort();
    this.owner.connections?.delete(this);
    for (const listener of this.listeners) listener.onClose(closure);
  }
}
