import type { Duplex } from 'node:stream';
import { getConnectionTimes, type ConnectionTimes } from '../../../net/connection-times.js';
import { FailureError } from '../../../net/failure.js';
import { NotProcessedError, type Channel, type Receiver, type Request } from '../message/message.js';

/** A connection that carries many requests at once. A `Handle` identifies one request. */
export interface Multiplexer<Handle = unknown> {
  /** Whether the connection accepts new requests. */
  readonly open: boolean;
  readonly socket: Duplex;
  send(request: Request, receiver: Receiver): Handle;
  /** Cancels a request, whose receiver gets no more events. Does nothing if the request has ended. */
  cancel(handle: Handle): void;
  /** Stops accepting new requests, and closes the connection when the last request has ended. */
  retire(): void;
}

/** Opens a connection. Resolves to a Channel if the server chose HTTP/1.1. */
export type Dial = (request: Request, signal: AbortSignal) => Promise<Multiplexer | Channel>;

export interface PoolOptions {
  dial: Dial;
  size: number;
  /** Whether many users share the pool. A shared pool keeps its connections even while no user holds a channel. */
  shared: boolean;
}

/** While other connections work, a slot whose last attempt failed stays empty for this long. */
const REDIAL_MS = 1000;
/** A shared connection attempt outlives the requests that wait for it, so it has its own timeout, as in gRPC. */
const SHARED_DIAL_MS = 20_000;
/** The limit on queued connection times. If attempts keep failing, there may be no request to record them. */
const MAX_UNRECORDED = 1000;

/** A slot for one connection in the pool. */
interface ConnectionSlot {
  connection?: Multiplexer;
  dialing?: { done: Promise<Channel | undefined>; controller: AbortController };
  failedAt: number;
}

/** The HTTP/2 connections to one origin, for one user or for all users. Requests are distributed round-robin. */
export class ConnectionPool {
  /** The times of finished connection attempts. Each entry is passed to one request, which records it. */
  readonly unrecorded: ConnectionTimes[] = [];
  private readonly slots: ConnectionSlot[];
  private turn = 0;
  private channels = 0;
  private choseHttp1 = false;

  constructor(private readonly options: PoolOptions) {
    this.slots = Array.from({ length: options.size }, () => ({ failedAt: -Infinity }));
  }

  get open(): boolean {
    for (const { connection } of this.slots) if (connection?.open) return true;
    return false;
  }

  get inUse(): boolean {
    return this.channels > 0;
  }

  /** Resolves to a channel as soon as any connection is open. The channel uses HTTP/1.1 if the server chose that. */
  async join(request: Request, signal: AbortSignal): Promise<Channel> {
    const channel = new PooledChannel(this);
    this.channels++;
    if (this.open) return channel;
    signal.addEventListener('abort', channel.close);
    try {
      const fallback = await this.connect(request, signal);
      if (fallback) channel.close();
      return fallback ?? channel;
    } catch (error) {
      channel.close();
      throw error;
    } finally {
      signal.removeEventListener('abort', channel.close);
      const times = getConnectionTimes(signal);
      if (!signal.aborted && times.dns === undefined) Object.assign(times, this.unrecorded.shift());
    }
  }

  /** Records that a channel has closed. */
  leave(): void {
    if (--this.channels === 0 && !this.options.shared) this.close();
  }

  /** Returns the next open connection. A shared pool also starts to replace the closed connections that it skips. */
  next(request: Request): Multiplexer | undefined {
    const { slots } = this;
    for (let left = slots.length; left > 0; left--) {
      const slot = slots[(this.turn = (this.turn + 1) % slots.length)];
      if (slot?.connection?.open) return slot.connection;
      if (slot && !slot.dialing && this.options.shared && performance.now() - slot.failedAt >= REDIAL_MS)
        this.fill(slot, request).catch(() => undefined);
    }
    return undefined;
  }

  /** Closes each connection after its requests in flight have ended. */
  close(): void {
    for (const slot of this.slots) {
      slot.connection?.retire();
      slot.dialing?.controller.abort();
      slot.connection = slot.dialing = undefined;
    }
  }

  private async connect(request: Request, signal: AbortSignal): Promise<Channel | undefined> {
    if (this.choseHttp1) return this.adopt(this.slots[0], await this.options.dial(request, signal));
    // An HTTP/1.1 channel goes to the request that started the attempt. The other requests then open their own.
    const attempts = this.slots.map(
      (slot) => slot.dialing?.done.then(() => undefined) ?? this.fill(slot, request),
    );
    const fallback = await Promise.any(attempts).catch((error: unknown) => {
      throw error instanceof AggregateError ? error.errors[0] : error;
    });
    return (
      fallback ??
      (this.slots.some(({ connection }) => connection) ? undefined : this.connect(request, signal))
    );
  }

  private fill(slot: ConnectionSlot, request: Request): Promise<Channel | undefined> {
    const controller = new AbortController();
    const done = this.dial(slot, request, controller);
    slot.connection = undefined;
    slot.dialing = { done, controller };
    return done;
  }

  private async dial(
    slot: ConnectionSlot,
    request: Request,
    controller: AbortController,
  ): Promise<Channel | undefined> {
    const { dial, shared } = this.options;
    const giveUp = (): void => {
      controller.abort(
        new FailureError('timeout', `no connection was made within ${SHARED_DIAL_MS / 1000}s`),
      );
    };
    const timer = shared ? setTimeout(giveUp, SHARED_DIAL_MS) : undefined;
    try {
      return this.adopt(slot, await dial(request, controller.signal));
    } catch (error) {
      slot.failedAt = performance.now();
      throw controller.signal.aborted ? controller.signal.reason : error;
    } finally {
      clearTimeout(timer);
      if (this.unrecorded.length < MAX_UNRECORDED)
        this.unrecorded.push(getConnectionTimes(controller.signal));
      if (slot.dialing?.controller === controller) slot.dialing = undefined;
    }
  }

  private adopt(slot: ConnectionSlot | undefined, made: Multiplexer | Channel): Channel | undefined {
    this.choseHttp1 = !('retire' in made);
    if (!('retire' in made)) return made;
    slot?.connection?.retire();
    if (slot) slot.connection = made;
    return undefined;
  }
}

/** A channel that sends one request at a time, each on the pool's next connection. */
class PooledChannel implements Channel {
  private closed = false;
  private connection: Multiplexer | undefined;
  private handle: unknown;

  constructor(private readonly pool: ConnectionPool) {}

  get open(): boolean {
    return !this.closed && this.pool.open;
  }

  get socket(): Duplex | undefined {
    return this.connection?.socket;
  }

  send(request: Request, receiver: Receiver): void {
    const connection = this.pool.next(request);
    if (!connection) {
      receiver.onError(new NotProcessedError('the server had closed the connection'));
      return;
    }
    const { unrecorded } = this.pool;
    if (unrecorded.length > 0) for (const times of unrecorded.splice(0)) receiver.onConnection?.(times);
    // A request that cannot be sent fails inside `send`, and may close this channel before there is a handle.
    this.connection = undefined;
    this.handle = connection.send(request, receiver);
    this.connection = connection;
  }

  readonly close = (): void => {
    if (this.closed) return;
    this.closed = true;
    this.connection?.cancel(this.handle);
    this.pool.leave();
  };
}
