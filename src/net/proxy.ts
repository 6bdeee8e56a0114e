import { once } from 'node:events';
import { request, type IncomingMessage } from 'node:http';
import type { Socket } from 'node:net';
import { LIMITS } from '../api/limits.js';
import { getErrorCode } from '../runtime/errors.js';
import { parseAddress, type Origin } from './address.js';
import { FailureError } from './failure.js';
import { HostList } from './host-guard.js';

/** The settings for a plain request that a proxy forwards without a tunnel. */
export interface Forwarding {
  headers: Record<string, string>;
}

export interface Proxy extends Forwarding {
  origin: Origin;
  /** The hosts that are reached directly. */
  bypass: HostList;
}

/** Builds the proxy settings. Throws a FailureError if `url` is invalid. */
export function createProxy(url: string, headers: Record<string, string>, noProxy: string): Proxy {
  // By convention, an entry matches a domain and all of its subdomains, with or without a leading dot.
  const patterns = noProxy.split(/[\s,]+/).flatMap((entry) => {
    const domain = entry.replace(/^\*?\./, '').replace(/^([^:]*):\d+$/, '$1');
    return domain === '' ? [] : domain.includes('/') ? [domain] : [domain, `*.${domain}`];
  });
  const { origin } = parseAddress(url);
  const credentials = origin.authorization && { 'proxy-authorization': origin.authorization };
  return { origin, headers: { ...credentials, ...headers }, bypass: new HostList(patterns) };
}

/** Requests a tunnel to `origin` from the proxy that `socket` is connected to. Destroys the socket on failure. */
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
    // Node treats a 1xx as the final response, so the real response would be read as data from the target.
    if (statusCode < 200 || statusCode >= 300)
      throw new FailureError('proxy', `the proxy responded with ${statusCode} to CONNECT ${path}`);
    // An HTTP/2 server may send data first.
    if (rest.length > 0) socket.unshift(rest);
  } catch (error) {
    socket.destroy();
    throw getErrorCode(error) === 'ECONNRESET'
      ? new FailureError('proxy', `the proxy closed the connection without responding to CONNECT ${path}`)
      : error;
  }
}
