import { connect, createServer } from 'node:net';
import { DEFAULT_HOST_POLICY } from '../../src/api/grammar/hosts.js';
import { createDialer } from '../../src/engine/templates/dialer.js';
import { parseAddress } from '../../src/net/address.js';
import { createNetwork } from '../../src/protocols/http/session/network.js';
import { listen } from './target.js';

export const createTestNetwork = (target) =>
  createNetwork(target, createDialer(target, { env: {} }, DEFAULT_HOST_POLICY));

export function requestTo(url, { method = 'GET', headers = {}, body = undefined } = {}) {
  const address = parseAddress(url);
  return { ...address, method, headers: { host: address.origin.host, ...headers }, body };
}

/**
 * Starts a proxy to ports on 127.0.0.1, and resolves to a value for `target.proxy`. The proxy forwards responses byte
 * for byte, and responds to CONNECT with `established`. Each connection serves one port, and at most one request
 * outside a tunnel.
 */
export async function startTunnelProxy(established = 'HTTP/1.1 200 OK\r\n\r\n') {
  const server = createServer((socket) =>
    socket.once('data', (bytes) => {
      const asked = bytes.toString('latin1');
      const [, method, port] = /^(\w+) (?:http:\/\/)?127\.0\.0\.1:(\d+)/.exec(asked);
      const upstream = connect(Number(port), '127.0.0.1').setNoDelay(true);
      upstream.on('error', () => socket.destroy());
      socket.setNoDelay(true).on('close', () => upstream.destroy());
      if (method === 'CONNECT') socket.write(established);
      else upstream.write(asked.replace(/http:\/\/[^/]+/, ''), 'latin1');
      socket.pipe(upstream).pipe(socket);
    }),
  );
  return { url: `http://127.0.0.1:${await listen(server)}`, noProxy: '' };
}
