import { once } from 'node:events';
import { request, type IncomingMessage } from 'node:http';
import type { Socket } from 'node:net';
import { LIMITS } from '../api/limits.js';
import { codeOf } from '../runtime/errors.js';
import { addressOf, type Origin } from './address.js';
import { FailureError } from './failure.js';
import { HostList } from './host-guard.js';

/** What a plain request needs when it is handed to a proxy rather than sent through a tunnel. */
export interface Forwarding {
  headers: Record<string, string>;
}

export interface Proxy extends Forwarding {
  origin: Origin;
  /** The hosts that are reached directly. */
  bypass: HostList;
}

/** Throws a FailureError if `url` is invalid. */
export function createProxy(url: string, headers: Record<string, string>, noProxy: string): Proxy {
  // By custom an entry stands for a domain and all beneath it, with or without a leading dot.
  const patterns = noProxy.split(/[\s,]+/).flatMap((entry) => {
    const domain = entry.replace(/^\*?\./, '').replace(/^([^:]*):\d+$/, '$1');
    return domain === '' ? [] : domain.includes('/') ? [domain] : [domain, `*.${domain}`];
  });
  const { origin } = addressOf(url);
  const credentials = origin.authorization && { 'proxy-authorization': origin.authorization };
  return { origin, headers: { ...credentials, ...headers }, bypass: new HostList(patterns) };
}

/** Asks the proxy at the other end of `socket` for a tunnel to `origin`. It destroys the socket if that fails. */
export async function openTunnel(
  socket: Socket,
  origin: Origin,
  headers: Record<string, string>,
  signal: AbortSignal,
): Promise<void> {
  const path = `${origin.host.replace(/:\d+$/, '')}:${origin.port}`;
  try {
    const connect = request({
      method: 'CONNECT',
      path,
      headers: { host: path, ...headers },
      createConnection: () => socket,
      insecureHTTPParser: true,
      maxHeaderSize: LIMITS.headerBytes,
    });
    // Node would add "Connection: close".
    connect.removeHeader('connection');
    connect.on('error', () => undefined).end();
    const [{ statusCode = 0 }, , rest] = (await once(connect, 'connect', { signal })) as [
      IncomingMessage,
      Socket,
      Buffer,
    ];
    // Node takes a 1xx for the final response, so the real one would be read as the target's.
    if (statusCode < 200 || statusCode >= 300)
      throw new FailureError('proxy', `the proxy answered ${statusCode} to CONNECT ${path}`);
    // An HTTP/2 server may speak first.
    if (rest.length > 0) socket.unshift(rest);
  } catch (error) {
    socket.destroy();
    throw codeOf(error) === 'ECONNRESET'
      ? new FailureError('proxy', `the proxy answered nothing to CONNECT ${path}`)
      : error;
  }
}
