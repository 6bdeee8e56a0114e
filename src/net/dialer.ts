import { once } from 'node:events';
import { connect as connectTcp, isIP, type OnReadOpts, type Socket } from 'node:net';
import {
  checkServerIdentity,
  connect as connectTls,
  type ConnectionOptions,
  type SecureContext,
} from 'node:tls';
import { normalizeHost } from '../api/grammar/hosts.js';
import type { Origin } from './address.js';
import { getConnectionTimes } from './connection-times.js';
import { asFailureError, FailureError } from './failure.js';
import type { HostGuard } from './host-guard.js';
import { openTunnel, type Forwarding, type Proxy } from './proxy.js';
import { Reachability } from './reachability.js';
import type { Resolver } from './resolver.js';
import type { TokenBudget } from './token-budget.js';

export interface DialerOptions {
  guard: HostGuard;
  /** Limits the connections to hosts that the guard allows, but not for load. */
  budget?: TokenBudget;
  resolver: Resolver;
  /** Creates the TLS context on first use, because loading the public root CAs takes longer than starting a worker. */
  secureContext: () => SecureContext;
  insecure: boolean;
  /** The TLS server name to request. It applies to the origin `at`, or to every origin if `at` is undefined. */
  serverName?: { at: string | undefined; name: string };
  proxy?: Proxy;
}

interface Reader {
  /** Receives data. The first `length` bytes of `chunk` are valid only until this call returns. */
  read(chunk: Buffer, length: number): void;
}

/** A protocol's options for one connection. */
export interface DialOptions {
  /** The server's own host name, with an optional port. Defaults to the origin's host. */
  host?: string;
  /** The protocols to offer in the TLS handshake. */
  alpn?: string[];
  /** Whether to return the connection to the proxy itself, without a tunnel. See `Dialer.getForwarding`. */
  forwarded?: boolean;
  /** Receives the socket's data where Node allows it. A socket that goes through a proxy emits 'data' instead. */
  reader?: Reader;
}

/** Opens all of a test's connections, so that the host guard checks each of them. */
export class Dialer {
  readonly guard: HostGuard;
  readonly reachability = new Reachability();

  constructor(private readonly options: DialerOptions) {
    this.guard = options.guard;
  }

  /** Returns the proxy's settings if it can forward plain HTTP/1.1 requests to `origin` without a tunnel. */
  getForwarding(origin: Origin): Forwarding | undefined {
    const proxy = this.findProxy(origin);
    if (!proxy || origin.secure) return undefined;
    // A proxy would forward any other header to the target, so other headers are sent only with CONNECT.
    return Object.keys(proxy.headers).every((name) => name === 'proxy-authorization') ? proxy : undefined;
  }

  /** Resolves to an open socket, after the TLS handshake if `origin` is secure. */
  async dial(origin: Origin, signal: AbortSignal, options: DialOptions = {}): Promise<Socket> {
    const { host = origin.host, alpn, forwarded = false, reader } = options;
    const proxy = this.findProxy(origin);
    const { serverName } = this.options;
    const configuredName =
      serverName && (serverName.at ?? origin.href) === origin.href ? serverName.name : undefined;
    const name = configuredName ?? normalizeHost(host.replace(/:\d+$/, ''));
    const tls = origin.secure ? this.buildTlsOptions(name, alpn) : undefined;
    if (!proxy) return this.dialDirect(origin, { ...tls, onread: reader && readInto(reader) }, signal);
    // The proxy resolves the host name, so only the name can be checked here.
    throwIfRefused(this.guard.findRefusal(origin.hostname, origin.hostname));
    await this.waitForBudget(origin.hostname, [origin.hostname], signal);
    const socket = await this.dialProxy(proxy.origin, signal);
    if (forwarded) return socket;
    const times = getConnectionTimes(signal);
    const reachedAt = performance.now();
    await openTunnel(socket, origin, proxy.headers, signal);
    const openedAt = performance.now();
    times.connect = (times.connect ?? 0) + openedAt - reachedAt;
    if (!tls) return socket;
    const secured = await waitUntilConnected(connectTls({ ...tls, socket }), true, signal);
    times.tls = performance.now() - openedAt;
    return secured;
  }

  private async waitForBudget(
    host: string,
    addresses: readonly string[],
    signal: AbortSignal,
  ): Promise<void> {
    const { guard, budget } = this.options;
    const isLimited = (address: string): boolean =>
      !guard.allowsLoad(host, address) && guard.findRefusal(host, address) === undefined;
    if (budget && addresses.some(isLimited)) await budget.take(host, signal);
  }

  findProxy({ hostname }: Origin): Proxy | undefined {
    const { proxy } = this.options;
    return proxy?.bypass.has(hostname) ? undefined : proxy;
  }

  private buildTlsOptions(name: string, alpn: string[] | undefined): ConnectionOptions {
    return {
      secureContext: this.options.secureContext(),
      rejectUnauthorized: !this.options.insecure,
      servername: isIP(name) === 0 ? name : undefined,
      checkServerIdentity: (_host, certificate) => checkServerIdentity(name, certificate),
      ALPNProtocols: alpn,
    };
  }

  private async dialDirect(
    origin: Origin,
    options: ConnectionOptions & { onread?: OnReadOpts },
    signal: AbortSignal,
  ): Promise<Socket> {
    const { guard, resolver } = this.options;
    throwIfRefused(guard.findNameRefusal(origin.hostname));
    const times = getConnectionTimes(signal);
    const lookupStartedAt = performance.now();
    const hosts = await makeAbortable(resolver.pick(origin.hostname), signal);
    const resolvedAt = isIP(origin.hostname) === 0 ? performance.now() : lookupStartedAt;
    times.dns = resolvedAt - lookupStartedAt;
    if (this.options.budget) await this.waitForBudget(origin.hostname, hosts, signal);
    let firstError: unknown;
    for (const host of hosts) {
      signal.throwIfAborted();
      try {
        throwIfRefused(guard.findRefusal(origin.hostname, host));
        const address = { ...options, host, port: origin.port };
        const socket = origin.secure ? connectTls(address) : connectTcp(address);
        socket.once('connect', () => (times.connect = performance.now() - resolvedAt));
        await waitUntilConnected(socket, origin.secure, signal);
        this.reachability.note(host, origin.port);
        if (origin.secure) times.tls = performance.now() - resolvedAt - (times.connect ?? 0);
        return socket;
      } catch (error) {
        firstError ??= error;
      }
    }
    throw firstError;
  }

  /** Connects to the proxy. Its TLS handshake counts as connect time, like every other step in reaching the target. */
  private async dialProxy(proxy: Origin, signal: AbortSignal): Promise<Socket> {
    const tls = proxy.secure ? this.buildTlsOptions(normalizeHost(proxy.hostname), ['http/1.1']) : {};
    const socket = await this.dialDirect(proxy, tls, signal);
    const times = getConnectionTimes(signal);
    times.connect = (times.connect ?? 0) + (times.tls ?? 0);
    times.tls = undefined;
    return socket;
  }
}

/** All sockets of a thread read into this buffer, which saves an allocation on each read. */
const READ_BUFFER = Buffer.allocUnsafeSlow(64 * 1024);

function readInto(reader: Reader): OnReadOpts {
  return {
    buffer: READ_BUFFER,
    callback(length) {
      reader.read(READ_BUFFER, length);
      return true;
    },
  };
}

function throwIfRefused(refusal: string | undefined): void {
  if (refusal !== undefined) throw new FailureError('blocked', refusal);
}

/** Stops waiting for `work` when `signal` aborts. A DNS lookup itself cannot be canceled. */
function makeAbortable<T>(work: Promise<T>, signal: AbortSignal): Promise<T> {
  return new Promise((resolve, reject) => {
    signal.addEventListener('abort', () => {
      reject(signal.reason as Error);
    });
    work.then(resolve, reject);
  });
}

function ignore(): void {
  // An error on an idle socket is reported when the socket is next used.
}

async function waitUntilConnected(socket: Socket, secure: boolean, signal: AbortSignal): Promise<Socket> {
  try {
    await once(socket.on('error', ignore), secure ? 'secureConnect' : 'connect', { signal });
    return socket.setNoDelay(true);
  } catch (error) {
    socket.destroy();
    throw asFailureError(error, secure ? 'tls' : 'other');
  }
}
