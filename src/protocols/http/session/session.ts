// The global `performance` is a getter, which is slow enough to show in a profile.
import { performance } from 'node:perf_hooks';
import type { Duplex } from 'node:stream';
import { formatDuration, MAX_TIMER_MS } from '../../../api/grammar/duration.js';
import { getConnectionTimes, type ConnectionTimes } from '../../../net/connection-times.js';
import { classifyFailure, type Failure } from '../../../net/failure.js';
import { decodeHeaderValue } from '../../../text/http.js';
import { HttpExchange, type OpenExchange } from '../message/exchange.js';
import {
  NotProcessedError,
  type Channel,
  type ResponseHead,
  type HttpOrigin,
  type Receiver,
  type Request,
} from '../message/message.js';
import { Cookies } from './cookies.js';
import type { Network } from './network.js';

/** Supplies the cookies of requests, and keeps the cookies of their responses. */
export type CookieStore = Pick<Cookies, 'addTo' | 'store'>;

export interface SendOptions {
  timeoutMs: number;
  keepBody: boolean;
  /** The cookies to use instead of the user's own. */
  cookies?: CookieStore;
  /** Called each time the request is passed to a connection. */
  onSend?(exchange: OpenExchange): void;
  /** Called each time a connection has taken the request. */
  onSent?(exchange: OpenExchange): void;
  /**
   * Called when the headers have arrived. If it returns a reader, the reader receives the body and the body is not
   * kept.
   */
  readBody?: (exchange: OpenExchange) => Pick<Receiver, 'onBody'> | undefined;
}

interface Connection {
  channel: Channel;
  origin: HttpOrigin;
  retireAt: number;
  /** The time after which a request could race with the server closing the idle connection. */
  staleAt: number;
}

const MAX_IDLE_CONNECTIONS = 16;
/** The maximum number of times to resend a request that the server did not process. */
const MAX_RESENDS = 5;

let lastResolve: ((exchange: HttpExchange) => void) | undefined;

/** The shared executor for the promises of all requests, which saves a closure for each request. */
function keepResolve(resolve: (exchange: HttpExchange) => void): void {
  lastResolve = resolve;
}

/** An exchange in flight. */
class PendingExchange extends HttpExchange implements Receiver, OpenExchange {
  connection: Connection | undefined;
  dialing: AbortController | undefined;
  deadline = 0;
  resends = 0;
  settle: ((exchange: HttpExchange) => void) | undefined;
  private reader: Pick<Receiver, 'onBody'> | undefined;

  constructor(
    request: Request,
    readonly options: SendOptions,
    private readonly session: Session,
  ) {
    super(request, options.keepBody);
  }

  get socket(): Duplex | undefined {
    return this.connection?.channel.socket;
  }

  onConnection(times: ConnectionTimes): void {
    (this.connections ??= []).push(times);
  }

  sendOn(channel: Channel): void {
    this.options.onSend?.(this);
    this.bytesSent = this.request.body?.length ?? 0;
    channel.send(this.request, this);
    this.options.onSent?.(this);
  }

  onDequeued(): void {
    this.sentAt = performance.now();
  }

  override onHead(head: ResponseHead): void {
    this.headAt = performance.now();
    this.firstByteMs = this.headAt - this.sentAt;
    super.onHead(head);
    if (head.cookies) this.session.storeCookies(this.request, head.cookies, this.options);
    this.reader = this.options.readBody?.(this);
  }

  override onBody(chunk: Buffer, start: number, end: number): void {
    if (this.reader) this.bytes += end - start;
    else super.onBody(chunk, start, end);
    this.reader?.onBody(chunk, start, end);
  }

  abort(failure: Failure): void {
    this.session.finish(this, failure);
  }

  cookies(name: string): string[] {
    return this.session.findCookieValues(name, this).map(decodeHeaderValue);
  }

  onEnd(withHead = false): void {
    this.session.finish(this, undefined, withHead ? this.headAt : undefined);
  }

  onError(error: unknown): void {
    if (error instanceof NotProcessedError) this.session.resend(this, error);
    else this.session.finish(this, classifyFailure(error));
  }
}

/** One user's connections and cookies. */
export class Session {
  private readonly idle: Connection[] = [];
  private readonly inFlight: PendingExchange[] = [];
  private cookies: Cookies | undefined;
  /**
   * One timer serves all requests. It keeps running when a request ends in time, so such a request has no timer cost.
   */
  private timer: NodeJS.Timeout | undefined;
  private timerAt = Infinity;

  constructor(readonly network: Network) {}

  /**
   * Sends a request. Never rejects: a failure is recorded in the exchange. Latency is measured from `dueAt` if that
   * time has passed.
   */
  send(request: Request, options: SendOptions, dueAt = Infinity): Promise<HttpExchange> {
    const now = performance.now();
    const trace = this.network.tracing?.start(request);
    const pending = new PendingExchange(this.withCookies(trace?.request ?? request, options), options, this);
    pending.traceId = trace?.sampledId;
    pending.sentAt = now;
    pending.timedFrom = Math.min(now, dueAt);
    pending.deadline = now + options.timeoutMs;
    this.inFlight.push(pending);
    if (pending.deadline < this.timerAt) this.arm(pending.deadline);
    const ended = new Promise(keepResolve);
    pending.settle = lastResolve;
    pending.connection = this.takeIdle(request.origin, now);
    if (pending.connection) pending.sendOn(pending.connection.channel);
    else void this.dial(pending);
    return ended;
  }

  /** Ends every request in flight with `failure`. */
  abort(failure: Failure): void {
    for (const pending of [...this.inFlight]) this.finish(pending, failure);
  }

  close(): void {
    clearTimeout(this.timer);
    this.timerAt = Infinity;
    for (const { channel } of this.idle.splice(0)) channel.close();
  }

  /** Adds the user's cookies to a request. A signed request already has them. */
  withCookies(request: Request, { cookies = this.cookies }: Pick<SendOptions, 'cookies'>): Request {
    return cookies && !request.unsigned ? cookies.addTo(request) : request;
  }

  /** Stores cookies. A pending exchange calls this when its headers arrive, which is when a cookie's age starts. */
  storeCookies(
    request: Request,
    setCookies: readonly string[],
    { cookies }: Pick<SendOptions, 'cookies'>,
  ): void {
    (cookies ?? (this.cookies ??= new Cookies())).store(request, setCookies);
  }

  findCookieValues(name: string, { request, head }: HttpExchange): string[] {
    return this.cookies?.findValues(name, request, head?.cookies) ?? [];
  }

  /** Resends a request that the server did not process. Its latency and its timeout keep running. */
  resend(pending: PendingExchange, refusal: NotProcessedError): void {
    if (!pending.settle) return;
    pending.connection?.channel.close();
    pending.connection = undefined;
    if (refusal.tookOthers || pending.resends++ < MAX_RESENDS) void this.dial(pending);
    else this.finish(pending, refusal);
  }

  /** Ends a pending exchange, and keeps or closes its connection. */
  finish(pending: PendingExchange, failure: Failure | undefined, now = performance.now()): void {
    const { settle, connection, head, headAt } = pending;
    if (!settle) return;
    pending.settle = undefined;
    pending.failure = failure;
    pending.endedAt = now;
    if (connection ?? failure?.kind === 'timeout') pending.latencyMs = now - pending.timedFrom;
    if (headAt !== undefined && !failure) pending.downloadMs = now - headAt;
    pending.dialing?.abort();
    remove(this.inFlight, this.inFlight.indexOf(pending));
    if (connection && head && !failure)
      this.keep(connection, now + Math.max(head.keepAliveMs - 1000, head.keepAliveMs / 2));
    else connection?.channel.close();
    settle(pending);
  }

  private async dial(pending: PendingExchange): Promise<void> {
    const { connect, keepAlive, maxAgeMs } = this.network;
    pending.dialing = new AbortController();
    pending.onConnection(getConnectionTimes(pending.dialing.signal));
    try {
      const channel = await connect(pending.request, pending.dialing.signal, keepAlive ? this : pending);
      pending.dialing = undefined;
      if (!pending.settle) {
        channel.close();
        return;
      }
      pending.sentAt = performance.now();
      // Jitter keeps users who started together from all reconnecting together.
      const retireAt = keepAlive ? pending.sentAt + maxAgeMs * (0.9 + 0.2 * Math.random()) : 0;
      pending.connection = { channel, origin: pending.request.origin, retireAt, staleAt: 0 };
      pending.sendOn(channel);
    } catch (error) {
      pending.onError(error);
    }
  }

  private takeIdle(origin: HttpOrigin, now: number): Connection | undefined {
    for (let i = this.idle.length - 1; i >= 0; i--) {
      const connection = this.idle[i];
      if (connection?.origin.href !== origin.href || connection.origin.http2For !== origin.http2For) continue;
      remove(this.idle, i);
      if (connection.channel.open && now < connection.staleAt) return connection;
      connection.channel.close();
    }
    return undefined;
  }

  private keep(connection: Connection, staleAt: number): void {
    connection.staleAt = Math.min(staleAt, connection.retireAt);
    if (!this.network.keepAlive) connection.channel.close();
    else if (this.idle.push(connection) > MAX_IDLE_CONNECTIONS) this.idle.shift()?.channel.close();
  }

  private arm(deadline: number): void {
    clearTimeout(this.timer);
    this.timerAt = deadline;
    this.timer = setTimeout(
      Session.expire,
      Math.min(MAX_TIMER_MS, Math.ceil(deadline - performance.now())),
      this,
    );
  }

  private static readonly expire = (session: Session): void => {
    const now = performance.now();
    session.timerAt = Infinity;
    for (const pending of session.inFlight.filter(({ deadline }) => deadline <= now)) {
      const progress = pending.head
        ? 'the body was not complete'
        : pending.connection
          ? 'no response was received'
          : 'no connection was made';
      session.finish(pending, {
        kind: 'timeout',
        message: `${progress} within ${formatDuration(pending.options.timeoutMs)}`,
      });
    }
    if (session.inFlight.length > 0)
      session.arm(Math.min(...session.inFlight.map(({ deadline }) => deadline)));
  };
}

/** Removes an item. Unlike `splice`, this does not allocate when the item is the last. */
function remove(list: unknown[], index: number): void {
  if (index === list.length - 1) list.pop();
  else list.splice(index, 1);
}
