import { randomInt } from 'node:crypto';
import { once } from 'node:events';
import { createServer } from 'node:http';
import { buffer } from 'node:stream/consumers';
import { afterEachFile } from '../support/cleanup.js';

const closers: (() => void)[] = [];
afterEachFile(() => closers.splice(0).forEach((close) => close()));

/** Pods reach the tests at the node's address, which exists only in the test cluster's own network. */
export const HOST = process.env.ONRUSH_CLUSTER ? '10.244.0.1' : '127.0.0.1';

/** Makes any kind of server listen until the test file ends, by default on a free port. Resolves to the port. */
export async function listen(server, host = HOST, port = 0) {
  const sockets = new Set();
  server.on('connection', (socket) =>
    sockets.add(socket.on('error', () => undefined).on('close', () => sockets.delete(socket))),
  );
  closers.push(() => {
    server.close();
    for (const socket of sockets) socket.destroy();
  });
  await once(server.listen({ port, host, backlog: 4096 }), 'listening');
  return server.address().port;
}

/** Starts a target that records every request, so that a test can check what actually arrived. */
export async function startTarget(
  respond = (_seen, response) => response.end('ok'),
  { create = createServer, host = HOST, port = 0 } = {},
) {
  const requests = [];
  const server = create(async (request, response) => {
    const { method, url, headers, httpVersion, socket } = request;
    const seen = {
      at: performance.now(),
      method,
      url,
      headers,
      httpVersion,
      from: socket.remoteAddress,
      connection: socket.remotePort,
      socket,
    };
    requests.push(seen);
    const hasBody = headers['content-length'] !== undefined;
    seen.bytes = hasBody ? await buffer(request).catch(() => Buffer.alloc(0)) : Buffer.alloc(0);
    seen.body = seen.bytes.toString();
    respond(seen, response);
  });
  server.keepAliveTimeout = 60_000;
  const bound = await listen(server, host, port);
  return {
    server,
    requests,
    port: bound,
    url: `http://${host.includes(':') ? `[${host}]` : host}:${bound}`,
    paths: () => requests.map(({ url }) => url),
    /** Counts the requests that arrived between two readings of `performance.now()`. */
    between: (from, to) => requests.filter(({ at }) => at >= from && at < to).length,
  };
}

export const after = (ms) => (_seen, response) => setTimeout(() => response.end('ok'), ms);
export const withStatus =
  (status, body = 'no') =>
  (_seen, response) =>
    response.writeHead(status).end(body);

/** Serves `slots` requests at once, each for `ms`, and queues the rest: its capacity is slots / ms. */
export function withCapacity(slots, ms) {
  const freeAt = new Array(slots).fill(0);
  return (_seen, response) => {
    const doneAt = Math.max(freeAt.shift(), performance.now()) + ms;
    freeAt.push(doneAt);
    setTimeout(() => response.end('ok'), doneAt - performance.now());
  };
}

const givenPorts = new Set();

/**
 * Returns a port that nothing listens on. The port is below the system's ephemeral range, so that another test's server
 * or connection does not take it before it is used.
 */
export async function freePort() {
  for (let tries = 1; ; tries++) {
    const [server, port] = [createServer(), randomInt(12_000, 30_000)];
    try {
      await once(server.listen(port, HOST), 'listening');
      await once(server.close(), 'close');
      if (givenPorts.has(port)) continue;
      givenPorts.add(port);
      return port;
    } catch (error) {
      if (tries === 20) throw error;
    }
  }
}
