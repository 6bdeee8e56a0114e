import type { Socket } from 'node:net';
import { TLSSocket } from 'node:tls';
import { MAX_TIMER_MS } from '../../../api/grammar/duration.js';
import type { Origin } from '../../../net/address.js';
import type { Dialer } from '../../../net/dialer.js';
import { FailureError } from '../../../net/failure.js';
import { Http1Channel } from '../http1/channel.js';
import type { Channel, Connect, Request } from '../message/message.js';
import { Http2Connection } from './connection.js';
import { ConnectionPool, type Multiplexer } from './pool.js';

export interface Http2Options {
  dialer: Dialer;
  /** Replacements for the built-in clients. `http1` is used if the server chooses HTTP/1.1. */
  clients?: {
    http1: (socket: Socket, origin: Origin) => Channel;
    http2: (socket: Socket, origin: Origin) => Multiplexer;
  };
  /** The value of `connections.shared`. */
  shared: number | undefined;
  maxAgeMs: number;
}

/**
 * The limit on one owner's pools. Pools in use are never evicted. The limit is needed because a URL with a placeholder
 * in its host can lead to any number of origins.
 */
const MAX_POOLS = 64;

type Read = (chunk: Buffer, length: number) => void;

/** Buffers the data that a server sends before the protocol, and therefore the socket's reader, is known. */
class DeferredReader {
  private readonly early: Buffer[] = [];
  read: Read = (chunk, length) => this.early.push(Buffer.from(chunk.subarray(0, length)));

  handTo(read: Read): void {
    this.read = read;
    for (const chunk of this.early.splice(0)) read(chunk, chunk.length);
  }
}

/** Connects with HTTP/2: by prior knowledge, or by ALPN over TLS, where the server may choose HTTP/1.1 instead. */
export class Http2Transport {
  /** The pools, keyed by owner and then by origin. The transport itself owns the shared pools. */
  private readonly pools = new WeakMap<object, Map<string, ConnectionPool>>();

  constructor(private readonly options: Http2Options) {}

  readonly connect: Connect = (request, signal, user) => {
    const { shared } = this.options;
    const owner = shared ? this : user;
    const pools = this.pools.get(owner) ?? new Map<string, ConnectionPool>();
    const key = `${request.origin.http2For ?? ''} ${request.origin.href}`;
    this.pools.set(owner, pools);
    const pool = pools.get(key) ?? this.addPool(pools, key);
    return pool.join(request, signal);
  };

  /** Closes the shared connections. A user's own connections close with the user's channels. */
  close(): void {
    for (const pool of this.pools.get(this)?.values() ?? []) pool.close();
  }

  private addPool(pools: Map<string, ConnectionPool>, key: string): ConnectionPool {
    const { shared } = this.options;
    for (const [other, pool] of pools) {
      if (pools.size < MAX_POOLS) break;
      if (pool.inUse) continue;
      pool.close();
      pools.delete(other);
    }
    const pool = new ConnectionPool({ dial: this.dial, size: shared ?? 1, shared: shared !== undefined });
    pools.set(key, pool);
    return pool;
  }

  private readonly dial = async (request: Request, signal: AbortSignal): Promise<Multiplexer | Channel> => {
    const { dialer, clients, shared } = this.options;
    const { origin } = request;
    const reader = new DeferredReader();
    const dialedAt = performance.now();
    const socket = await dialer.dial(origin, signal, {
      host: request.headers.host,
      alpn: ['h2', 'http/1.1'],
      reader: clients ? undefined : reader,
    });
    if (!origin.secure || (socket instanceof TLSSocket && socket.alpnProtocol === 'h2'))
      return this.limitAge(clients?.http2(socket, origin) ?? createBuiltInConnection(socket, reader), socket);
    if (origin.http2For ?? shared) {
      socket.destroy();
      const needs = origin.http2For ?? 'connections.shared';
      throw new FailureError('protocol', `the server did not negotiate HTTP/2, which ${needs} requires`);
    }
    if (clients) return clients.http1(socket, origin);
    const channel = new Http1Channel(undefined).attach(socket, performance.now() - dialedAt);
    reader.handTo(channel.read.bind(channel));
    return channel;
  };

  /** Retires a connection at its maximum age. Jitter keeps connections that opened together from closing together. */
  private limitAge(connection: Multiplexer, socket: Socket): Multiplexer {
    const ageMs = this.options.maxAgeMs * (0.9 + 0.2 * Math.random());
    if (ageMs > MAX_TIMER_MS) return connection;
    const timer = setTimeout(connection.retire.bind(connection), ageMs);
    socket.on('close', () => {
      clearTimeout(timer);
    });
    return connection;
  }
}

function createBuiltInConnection(socket: Socket, reader: DeferredReader): Multiplexer {
  const connection = new Http2Connection(socket);
  reader.handTo(connection.read.bind(connection));
  socket.on('data', (chunk: Buffer) => {
    connection.read(chunk, chunk.length);
  });
  return connection;
}
