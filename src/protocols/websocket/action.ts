import { formatDuration, MAX_TIMER_MS } from '../../api/grammar/duration.js';
import type { StreamMessage } from '../../api/grammar/stream-message.js';
import type { OperationOptions, Sender } from '../../engine/requests/operation.js';
import type { HeldConnection } from '../../engine/users/user.js';
import { formatAddress } from '../../net/address.js';
import type { Failure } from '../../net/failure.js';
import { Reception, type ReceiveRules } from '../../scenarios/messages/reception.js';
import { decodeHeaderValue } from '../../text/http.js';
import { HttpExchange } from '../http/message/exchange.js';
import type { Request } from '../http/message/message.js';
import { noteRejection, type HttpContext } from '../http/session/context.js';
import type { CookieStore } from '../http/session/session.js';
import { DROPPED, type MessageBacklog } from './backlog.js';
import type { Closure } from './closure.js';
import { SocketExchange } from './exchange.js';
import type { HandshakeOffer } from './handshake.js';
import { UserSocket, type SocketListener } from './socket.js';

/** The settings that are the same for every run of an action. */
export interface SocketCall extends Omit<OperationOptions, 'keepBody'> {
  http: HttpContext;
  /** The cookies to use instead of the user's own. */
  cookies?: CookieStore;
  /** The statuses of the handshake that pass. */
  statuses: readonly number[] | undefined;
  receive: ReceiveRules | undefined;
  close: number | undefined;
}

/** The values that differ between runs of an action. */
export interface SocketInput {
  connect: (HandshakeOffer & { request: Request }) | undefined;
  send: string | Uint8Array | undefined;
}

/** Holds the socket that an action uses, and receives the socket that an action opens. */
export interface SocketHolder {
  connection: HeldConnection | undefined;
}

type ActionPhase = 'connect' | 'send' | 'receive' | 'close' | 'done';

const AWAITED: Record<ActionPhase, string> = {
  connect: 'the socket did not open',
  send: 'the message was not written',
  receive: 'the wait for messages did not end',
  close: 'the server did not respond to the close frame',
  done: '',
};

const NO_SOCKET: Failure = {
  kind: 'request',
  message: 'this user has no open socket: a step with websocket.connect must run first',
};

/** One run of an action. It connects, sends, receives and closes, skipping the phases that were not requested. */
export class SocketAction extends SocketExchange implements SocketListener {
  private phase: ActionPhase = 'send';
  private socket: UserSocket | undefined;
  private timer: NodeJS.Timeout | undefined;
  private settle: ((response: this) => void) | undefined;
  /** Whether the action has a latency. It has none if `for` has elapsed. */
  private timed = true;

  constructor(
    private readonly call: SocketCall,
    private readonly input: SocketInput,
    private readonly sender: Sender,
  ) {
    super();
  }

  /** Runs the action, and never rejects. Latency is measured from `dueAt` if that time has passed. */
  run(holder: SocketHolder, dueAt: number): Promise<this> {
    this.timedFrom = Math.min(dueAt, performance.now());
    return new Promise((resolve) => {
      this.startTimer();
      if (this.input.connect) this.connect(holder, this.input.connect);
      else this.use(holder.connection instanceof UserSocket ? holder.connection : undefined);
      // Yield to the event loop, because a loop of actions that never wait would keep all sockets from being read.
      if (this.phase === 'done') setImmediate(resolve, this);
      else this.settle = resolve;
    });
  }

  cookies(name: string): string[] {
    const session = this.sender.user.getSession(this.call.http);
    return this.handshake ? session.findCookieValues(name, this.handshake).map(decodeHeaderValue) : [];
  }

  onOpen(): void {
    if (this.socket && this.phase === 'connect') this.send(this.socket);
  }

  onMessage(message: StreamMessage, cameAt?: number): boolean {
    if (this.phase !== 'receive') return false;
    this.bytes += message.size;
    if (this.messages?.take(message, cameAt)) this.endReceiving();
    return true;
  }

  onClose(closure: Closure): void {
    const { socket, phase, call } = this;
    if (!socket) return;
    const isUnreported = !socket.spent;
    if (phase !== 'close' || !closure.orderly) socket.spent = true;
    if (phase === 'connect') this.finish(this.refused ? undefined : closure, socket.dialed);
    else if (phase === 'close') this.finish(closure.orderly || !isUnreported ? undefined : closure);
    else if (phase === 'receive' && closure.orderly && isUnreported && !call.receive?.until)
      this.finish(undefined);
    else this.finish(closure);
  }

  abort(failure: Failure): void {
    const { socket, phase } = this;
    this.finish(failure, failure.kind === 'timeout' || socket?.dialed);
    // The socket remains usable for the next step only if the action was waiting for messages.
    if (phase === 'receive' || !socket) return;
    socket.spent = true;
    socket.destroy(failure);
  }

  private connect(holder: SocketHolder, { request, ...offer }: HandshakeOffer & { request: Request }): void {
    const {
      call,
      sender: { user },
    } = this;
    const session = user.getSession(call.http);
    const trace = session.network.tracing?.start(request);
    const handshake = (this.handshake = new HttpExchange(
      session.withCookies(trace?.request ?? request, call),
      true,
    ));
    handshake.traceId = trace?.sampledId;
    holder.connection?.release();
    const socket = new UserSocket(formatAddress(request).replace('http', 'ws'), user, call);
    holder.connection = this.socket = socket;
    this.url = socket.url;
    this.phase = 'connect';
    socket.listen(this);
    void socket.connect(handshake, offer, () => {
      this.bytes += handshake.bytes;
      if (handshake.head?.cookies) session.storeCookies(request, handshake.head.cookies, call);
      noteRejection(call.http, handshake, call.statuses, user);
    });
  }

  private use(socket: UserSocket | undefined): void {
    if (socket && !socket.connecting) {
      this.socket = socket;
      this.url = socket.url;
      socket.listen(this);
      this.send(socket);
    } else {
      this.sentNothing = true;
      this.finish(NO_SOCKET, false);
    }
    // The socket was already closed, so there was nothing to time.
    if (this.phase === 'done' && socket?.closure && !this.messages?.latest) {
      this.sentNothing = true;
      this.latencyMs = undefined;
    }
  }

  private send(socket: UserSocket): void {
    const { send } = this.input;
    const { receive, close } = this.call;
    const isLast = !receive && close === undefined;
    this.phase = 'send';
    if (send !== undefined) {
      if (!socket.send(send, isLast ? this.onWritten.bind(this) : undefined)) {
        if (socket.closure) this.onClose(socket.closure);
        return;
      }
      this.sent = send;
    }
    if (receive) this.receive(socket, receive);
    else if (close !== undefined) this.close(socket, close);
    else if (send === undefined) this.finish(undefined);
  }

  /** Handles the end of a write. An error is ignored here, because `onClose` follows it. */
  private onWritten(error?: Error | null): void {
    const { settle } = this;
    if (error || !settle) return;
    // Yield to the event loop, because a write that the kernel accepts immediately is reported before any socket is
    // read.
    this.settle = (response) => setImmediate(settle, response);
    this.finish(undefined);
  }

  private receive(socket: UserSocket, rules: ReceiveRules): void {
    const messages = (this.messages = new Reception(rules, this.sender.scope, this));
    this.phase = 'receive';
    if (socket.backlog) this.catchUp(socket.backlog, messages);
    if (messages.ending) return;
    socket.spent ||= socket.closedByUser;
    if (socket.closure) this.onClose(socket.closure);
    else if (rules.forMs !== undefined && messages.start(this.sender.user, this.endReceiving.bind(this)))
      clearTimeout(this.timer);
  }

  /** Processes the buffered messages until the step ends. */
  private catchUp(backlog: MessageBacklog, messages: Reception): void {
    const error = backlog.takeDroppedError();
    if (error && this.call.receive?.failOn === undefined) this.onMessage(error.message, error.cameAt);
    else if (backlog.overflowed && messages.miss(DROPPED, this.input.send === undefined)) this.endReceiving();
    // A full backlog would drop more messages, and fail the next step as well.
    if (messages.ending) backlog.clear();
    while (!messages.ending) {
      const waiting = backlog.shift();
      if (!waiting) return;
      this.onMessage(waiting.message, waiting.cameAt);
    }
  }

  private endReceiving(): void {
    const { socket, call } = this;
    this.messages?.conclude();
    if (!socket || call.close === undefined || this.failure || this.stopped) {
      this.leave();
      return;
    }
    this.timed = this.latencyMs !== undefined;
    if (call.receive?.forMs !== undefined) this.startTimer();
    this.close(socket, call.close);
  }

  private close(socket: UserSocket, code: number): void {
    this.phase = 'close';
    if (socket.closure) this.onClose(socket.closure);
    else socket.close(code);
  }

  private startTimer(): void {
    clearTimeout(this.timer);
    this.timer = setTimeout(SocketAction.expire, Math.min(MAX_TIMER_MS, this.call.timeoutMs), this);
  }

  private static readonly expire = (action: SocketAction): void => {
    const { phase, call } = action;
    action.abort({ kind: 'timeout', message: `${AWAITED[phase]} within ${formatDuration(call.timeoutMs)}` });
  };

  private finish(failure: Failure | undefined, timed = true): void {
    if (this.phase === 'done') return;
    this.failure = failure;
    this.endedAt = performance.now();
    this.latencyMs = timed && this.timed ? this.endedAt - this.timedFrom : undefined;
    if (this.phase === 'receive') this.messages?.conclude();
    this.leave();
  }

  private leave(): void {
    const { settle } = this;
    this.phase = 'done';
    this.settle = undefined;
    clearTimeout(this.timer);
    this.socket?.unlisten(this);
    settle?.(this);
  }
}
