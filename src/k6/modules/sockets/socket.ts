import type { Socket } from 'node:net';
import type { WebSocket } from 'ws';
import { MAX_TIMER_MS } from '../../../api/grammar/duration.js';
import type { StreamMessage } from '../../../api/grammar/stream-message.js';
import { LIMITS } from '../../../api/limits.js';
import { createUnsentSample, type Unsent } from '../../../engine/recording/sample.js';
import { execute } from '../../../engine/requests/execute.js';
import { FailureError, type Failure } from '../../../net/failure.js';
import type { HttpExchange } from '../../../protocols/http/message/exchange.js';
import type { SocketAction, SocketCall, SocketInput } from '../../../protocols/websocket/action.js';
import { CLOSED_BY_USER, NORMAL, type Closure } from '../../../protocols/websocket/closure.js';
import { loadWebSocket, SUBPROTOCOL } from '../../../protocols/websocket/handshake.js';
import type { SocketListener, UserSocket } from '../../../protocols/websocket/socket.js';
import { CLOSE_CODES, isCloseCode } from '../../../protocols/websocket/spec/names.js';
import { demand } from '../../../scenarios/script/options.js';
import type { Activity } from '../../vu/activity.js';
import { canSuspend, wait, type Steps } from '../../waiting/calls.js';
import { NO_RULES } from '../http/call.js';
import { getClient } from '../http/client.js';
import { toRequestError } from '../http/errors.js';
import { readTags, toParams } from '../http/params.js';
import { getHttpState } from '../http/vu-state.js';
import { isAbsent, toText } from '../values.js';
import { buildHandshake, HeldOperation } from './handshake.js';
import { Inbox, type SocketEvent } from './inbox.js';
import { SocketMeter } from './meter.js';

export const GOING_AWAY = 1001;
const [NO_CODE, ABNORMAL] = [1005, 1006];
const MAX_REASON_BYTES = 123;
const MAX_UNWRITTEN = 64;

// Only a script that imports a WebSocket module loads this file, so the library is loaded before the run.
loadWebSocket();

/**
 * A script's WebSocket, behind both `k6/ws` and `k6/websockets`. The handshake and each sent message go through
 * `execute`. Whatever happens becomes an event, and the last event is always `close`.
 */
export class ScriptSocket implements SocketListener {
  connection: UserSocket | undefined;
  /** The handshake, once it has begun. It is undefined if nothing could be sent. */
  handshake: HttpExchange | undefined;
  /** Whether the script has closed the socket, or the iteration has ended. */
  isClosing = false;
  readonly inbox: Inbox;
  private readonly input: SocketInput['connect'] | FailureError;
  private readonly call: SocketCall;
  private readonly meter: SocketMeter;
  private readonly cleanups: (() => void)[] = [];
  private socket: WebSocket | undefined;
  private lastSend: Promise<unknown> | undefined;
  private unwritten = 0;
  private closeFrame: { code: number; reason: string } | undefined;

  /** Throws if `params` is invalid. `onEvent` is called for each event that is added to the inbox. */
  constructor(
    private readonly activity: Activity,
    url: string,
    { params: given, protocols = [] }: { params: unknown; protocols?: readonly string[] },
    onEvent: () => void,
  ) {
    const { vu, user, scenario, hook } = activity;
    const params = toParams(given);
    const client = getClient(activity);
    const tags = readTags(params);
    const input = (this.input = buildHandshake(activity, url, protocols, params));
    const name = isAbsent(tags?.name) ? undefined : toText(tags.name);
    const names = client.getStepNames(scenario);
    this.call = {
      http: client.http,
      cookies: getHttpState(vu).chooseCookies(activity, params.jar),
      tally: name
        ? names.getByName(name)
        : names.getByPath('WS', 'request' in input ? input.request.path : undefined),
      timeoutMs: user.shared.timeoutMs,
      hook,
      statuses: undefined,
      receive: undefined,
      close: undefined,
    };
    this.meter = new SocketMeter(activity, { ...tags, name: name ?? url, url: name ?? url });
    this.inbox = new Inbox(onEvent);
  }

  get protocol(): string {
    return this.handshake?.header(SUBPROTOCOL) ?? '';
  }

  get extensions(): string {
    return this.socket?.extensions ?? '';
  }

  get bufferedAmount(): number {
    return this.socket?.bufferedAmount ?? 0;
  }

  /** Resolves to the reason why the socket did not open, if it did not. Never settles if the run has stopped. */
  async open(): Promise<string | undefined> {
    const { activity, input } = this;
    const outcome = await this.perform(this.call, () => {
      if (input instanceof FailureError) throw input;
      return { connect: input, send: undefined };
    });
    if (!outcome || outcome.failure?.kind === 'interrupted') return activity.stop();
    if (!outcome.failure) return undefined;
    const status = this.handshake?.status ?? 0;
    const message =
      status === 0
        ? toRequestError(outcome.failure).message
        : `websocket: bad handshake: ${outcome.failure.message}`;
    this.meter.countRefusal(status);
    this.inbox.add({ type: 'error', message });
    this.inbox.add({ type: 'close', code: ABNORMAL, reason: '' });
    // Otherwise, a script that retries until it succeeds would never let the other VUs run.
    await new Promise((resolve) => setImmediate(resolve));
    return message;
  }

  /** Returns the next event, after any pause of the run. */
  *takeEvent(): Steps<SocketEvent | undefined> {
    const { activity } = this;
    if (!activity.user.shared.barrier.open)
      yield* wait('a WebSocket', async () => (await activity.passBarrier()) || activity.stop());
    return this.inbox.take();
  }

  /**
   * Sends a message, and blocks if the script is far ahead of the socket. As in a browser, a message for a socket that
   * has begun to close is dropped.
   */
  *send(data: string | Buffer): Steps<void> {
    if (this.isClosing || !this.connection?.open) return;
    const tally = getClient(this.activity).getStepNames(this.activity.scenario).getByName('WS send');
    const sent = this.perform({ ...this.call, tally }, () => ({ connect: undefined, send: data }));
    this.unwritten++;
    this.lastSend = sent.then((outcome) => {
      this.unwritten--;
      if (outcome && !outcome.failure) this.meter.countSent();
    });
    const isAhead = this.unwritten >= MAX_UNWRITTEN || this.bufferedAmount > LIMITS.waitingBytes;
    if (isAhead && canSuspend()) yield* wait('send', () => this.lastSend);
  }

  ping(): void {
    if (!this.isClosing && this.connection?.open) this.socket?.ping(this.meter.startPing());
  }

  /** Closes the socket after the messages that have been sent. Events that are still waiting are dropped. */
  close(code: number, reason = ''): void {
    demand(isCloseCode(code), `close takes a code of ${CLOSE_CODES}`);
    demand(
      Buffer.byteLength(reason) <= MAX_REASON_BYTES,
      `a close reason may have ${MAX_REASON_BYTES} bytes`,
    );
    if (this.isClosing) return;
    this.isClosing = true;
    this.closeFrame ??= { code, reason };
    this.inbox.dropUnhandled();
    this.cleanUp();
    this.finishClosing();
  }

  onStart(handshake: HttpExchange | undefined): void {
    this.handshake = handshake;
    this.meter.start();
    this.connection?.listen(this);
  }

  onOpen(socket: WebSocket, connection: Socket): void {
    const { activity, meter } = this;
    this.socket = this.inbox.source = socket;
    meter.countOpen(this.protocol, connection);
    socket.prependListener(
      'close',
      (code: number, reason: Buffer) => (this.closeFrame ??= { code, reason: reason.toString() }),
    );
    socket.on('ping', this.add.bind(this, { type: 'ping' })).on('pong', (payload) => {
      meter.endPing(payload.toString());
      this.add({ type: 'pong' });
    });
    this.add({ type: 'open' });
    if (this.isClosing || activity.isOver) {
      this.isClosing = true;
      // The action that opened the socket must see it open first.
      queueMicrotask(this.finishClosing.bind(this));
      return;
    }
    // A timer that never fires still ends the iteration when the run is stopped.
    this.cleanups.push(activity.after(MAX_TIMER_MS, this.close.bind(this, GOING_AWAY)));
    this.cleanups.push(activity.onEnd(this.close.bind(this, GOING_AWAY)));
  }

  onMessage(message: StreamMessage): boolean {
    this.meter.countReceived();
    this.add({
      type: 'message',
      data: message.event === 'binary' ? Buffer.from(message.bytes) : message.text,
    });
    return true;
  }

  onClose(closure: Closure): void {
    const { connection, activity } = this;
    // `open` reports a handshake that failed.
    if (!this.socket || !connection) return;
    const { code, reason } = this.closeFrame ?? { code: ABNORMAL, reason: '' };
    const isExpected = closure === CLOSED_BY_USER || [NORMAL, GOING_AWAY, NO_CODE].includes(code);
    this.cleanUp();
    this.meter.countClose();
    if (!isExpected && !connection.spent) activity.count(this.call.tally, createUnsentSample(closure));
    connection.spent = true;
    if (!isExpected) this.inbox.add({ type: 'error', message: `websocket: ${closure.message}` });
    this.inbox.add({ type: 'close', code, reason });
  }

  abort(failure: Failure): void {
    if (failure.kind === 'interrupted') void this.activity.stop();
  }

  /** Adds an event, unless the script has closed the socket. */
  add(event: SocketEvent): void {
    if (!this.isClosing) this.inbox.add(event);
  }

  private cleanUp(): void {
    for (const cleanup of this.cleanups.splice(0)) cleanup();
  }

  private finishClosing(): void {
    const { connection, closeFrame, lastSend } = this;
    // A socket that is still connecting is closed when it opens.
    if (!this.socket) return;
    const close = (): void => {
      connection?.close(closeFrame?.code ?? GOING_AWAY, closeFrame?.reason);
      connection?.release();
    };
    if (lastSend) void lastSend.then(close);
    else close();
  }

  private perform(call: SocketCall, prepare: () => SocketInput): Promise<SocketAction | Unsent | undefined> {
    const operation = new HeldOperation(prepare, call, this);
    return execute({ operation, tally: call.tally, rules: NO_RULES }, this.activity);
  }
}
