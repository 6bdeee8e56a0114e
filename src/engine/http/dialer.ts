import { once } from 'node:events';
import { connect as connectTcp, isIP, type OnReadOpts, type Socket } from 'node:net';
import {
  checkServerIdentity,
  connect as connectTls,
  type ConnectionOptions,
  type SecureContext,
} from 'node:tls';
import { bareHost, type HostGuard, type HostList } from '../../api/installation/hosts.js';
import { FailureError, failureOf } from '../recording/failure.js';
import { connectionTimesOf } from './connection-times.js';
import type { Head, Origin, Request } from './message.js';
import { ResponseParser } from './parser.js';
import type { Reachability } from './reachability.js';
import type { Resolver } from './resolver.js';

export interface DialOptions {
  guard: HostGuard;
  resolver: Resolver;
  reachability: Reachability;
  http2: boolean;
  /** Whether even a plain request goes through a proxy in a tunnel. */
  tunnel?: boolean;
  /** Made on first use: loading the public roots takes longer than starting a worker. */
  secureContext: () => SecureContext;
  insecure: boolean;
  /** The name to ask for at one origin, in place of the Host header's. */
  serverName?: { at: string | undefined; name: string };
  proxy?: Proxy;
}

interface Proxy extends Forwarding {
  origin: Origin;
  bypass: HostList;
}

/** What a plain request needs when it is handed to a proxy rather than sent through a tunnel. */
export interface Forwarding {
  headers: Record<string, string>;
}

/** Makes every connection that a test opens, so that the guard rails see every one. */
export class Dialer {
  constructor(private readonly options: DialOptions) {}

  /** The same, for HTTP/1.1 that turns into another protocol, which a proxy would not forward. */
  forUpgrades(): Dialer {
    return new Dialer({ ...this.options, http2: false, tunnel: true });
  }

  forwarding(origin: Origin): Forwarding | undefined {
    const { tunnel = this.wantsHttp2(origin) } = this.options;
    const proxy = this.proxyFor(origin);
    if (!proxy || origin.secure || tunnel) return undefined;
    // A proxy would pass any other header on to the target, so those are sent only with CONNECT.
    return Object.keys(proxy.headers).every((name) => name === 'proxy-authorization') ? proxy : undefined;
  }

  /** `onread` is used where Node allows it. A socket that goes through a proxy emits 'data' instead. */
  async dial({ origin, headers }: Request, signal: AbortSignal, onread?: OnReadOpts): Promise<Socket> {
    const proxy = this.proxyFor(origin);
    const { serverName } = this.options;
    const asked = serverName && (serverName.at ?? origin.href) === origin.href ? serverName.name : undefined;
    const name = asked ?? bareHost((headers.host ?? origin.host).replace(/:\d+$/, ''));
    const tls = origin.secure ? this.tlsOptions(name, this.wantsHttp2(origin)) : undefined;
    return proxy
      ? this.throughProxy(proxy, origin, tls, signal)
      : this.direct(origin, { ...tls, onread }, signal);
  }

  private wantsHttp2({ grpc }: Origin): boolean {
    return grpc ?? this.options.http2;
  }

  private proxyFor({ hostname }: Origin): Proxy | undefined {
    const { proxy } = this.options;
    return proxy?.bypass.has(hostname) ? undefined : proxy;
  }

  private tlsOptions(name: string, http2: boolean): ConnectionOptions {
    return {
      secureContext: this.options.secureContext(),
      rejectUnauthorized: !this.options.insecure,
      servername: isIP(name) === 0 ? name : undefined,
      checkServerIdentity: (_host, certificate) => checkServerIdentity(name, certificate),
      ALPNProtocols: http2 ? ['h2', 'http/1.1'] : ['http/1.1'],
    };
  }

  private async direct(
    origin: Origin,
    options: ConnectionOptions & { onread?: OnReadOpts },
    signal: AbortSignal,
  ): Promise<Socket> {
    const { guard, resolver, reachability } = this.options;
    refuse(guard.refusalOfName(origin.hostname));
    const times = connectionTimesOf(signal);
    const askedAt = performance.now();
    const hosts = await resolver.pick(origin.hostname);
    const resolvedAt = isIP(origin.hostname) === 0 ? performance.now() : askedAt;
    times.dns = resolvedAt - askedAt;
    let firstError: unknown;
    for (const host of hosts) {
      signal.throwIfAborted();
      try {
        refuse(guard.refusal(origin.hostname, host));
        const address = { ...options, host, port: origin.port };
        const socket = origin.secure ? connectTls(address) : connectTcp(address);
        socket.once('connect', () => (times.connect = performance.now() - resolvedAt));
        await established(socket, origin.secure, signal);
        reachability.note(host, origin.port);
        if (origin.secure) times.tls = performance.now() - resolvedAt - (times.connect ?? 0);
        return socket;
      } catch (error) {
        firstError ??= error;
      }
    }
    throw firstError;
  }

  private async throughProxy(
    { origin: proxy, headers }: Proxy,
    origin: Origin,
    tls: ConnectionOptions | undefined,
    signal: AbortSignal,
  ): Promise<Socket> {
    // The proxy looks the name up, so only the name can be judged here.
    refuse(this.options.guard.refusal(origin.hostname, origin.hostname));
    const socket = await this.direct(
      proxy,
      proxy.secure ? this.tlsOptions(bareHost(proxy.hostname), false) : {},
      signal,
    );
    // All that it takes to reach the target, the proxy's own TLS too, counts as connecting.
    const times = connectionTimesOf(signal);
    const reachedAt = performance.now();
    times.connect = (times.connect ?? 0) + (times.tls ?? 0);
    times.tls = undefined;
    if (this.forwarding(origin)) return socket;
    try {
      await openTunnel(socket, origin, headers, signal);
    } catch (error) {
      socket.destroy();
      throw error;
    }
    const openedAt = performance.now();
    times.connect += openedAt - reachedAt;
    if (!tls) return socket;
    const secured = await established(connectTls({ ...tls, socket }), true, signal);
    times.tls = performance.now() - openedAt;
    return secured;
  }
}

function refuse(refusal: string | undefined): void {
  if (refusal !== undefined) throw new FailureError('blocked', refusal);
}

function ignore(): void {
  // An error on a socket that nobody is using shows when somebody next tries to.
}

async function established(socket: Socket, secure: boolean, signal: AbortSignal): Promise<Socket> {
  try {
    await once(socket.on('error', ignore), secure ? 'secureConnect' : 'connect', { signal });
    return socket.setNoDelay(true);
  } catch (error) {
    socket.destroy();
    const { kind, message } = failureOf(error, secure ? 'tls' : 'other');
    throw new FailureError(kind, message);
  }
}

async function openTunnel(
  socket: Socket,
  origin: Origin,
  headers: Record<string, string>,
  signal: AbortSignal,
): Promise<void> {
  const path = `${origin.host.replace(/:\d+$/, '')}:${origin.port}`;
  const fields = Object.entries({ host: path, ...headers }).map(([name, value]) => `${name}: ${value}\r\n`);
  socket.write(`CONNECT ${path} HTTP/1.1\r\n${fields.join('')}\r\n`, 'latin1');
  const parser = new ResponseParser();
  // As after HEAD, the answer ends with its head, whatever length it states.
  parser.begin('HEAD');
  let status = 0;
  const sink = { onHead: (head: Head) => (status = head.status), onBody: ignore };
  while (status === 0) {
    await once(socket, 'readable', { signal });
    const chunk = socket.read() as Buffer | null;
    if (!chunk) throw new FailureError('proxy', `the proxy answered nothing to CONNECT ${path}`);
    parser.feed(chunk, chunk.length, sink);
    // An HTTP/2 server may speak first.
    if (parser.surplus > 0) socket.unshift(chunk.subarray(-parser.surplus));
  }
  if (status >= 300) throw new FailureError('proxy', `the proxy answered ${status} to CONNECT ${path}`);
}
