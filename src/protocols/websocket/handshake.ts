import type { ClientRequest, IncomingMessage } from 'node:http';
import { createRequire } from 'node:module';
import type { Socket } from 'node:net';
import type { WebSocket } from 'ws';
import { MAX_TIMER_MS } from '../../api/grammar/duration.js';
import { LIMITS } from '../../api/limits.js';
import type { Dialer } from '../../net/dialer.js';
import type { HttpExchange } from '../http/message/exchange.js';
import { createResponseHead, type ResponseHead, type Request } from '../http/message/message.js';

/** What a client offers in a handshake. */
export interface HandshakeOffer {
  protocols: string[];
  compress: boolean;
}

export const SUBPROTOCOL = 'sec-websocket-protocol';

let library: typeof WebSocket | undefined;

/** Loads the `ws` library on first use, so that a test without WebSockets does not wait for it. */
export function loadWebSocket(): typeof WebSocket {
  return (library ??= createRequire(import.meta.url)('ws') as typeof WebSocket);
}

/** Opens a connection for `request`. The socket emits a copy of each read as a 'data' event. */
export async function dial(
  dialer: Dialer,
  { origin, headers }: Request,
  signal: AbortSignal,
): Promise<Socket> {
  const dialed: { connection?: Socket } = {};
  const read = (chunk: Buffer, length: number): void => {
    const copy = Buffer.allocUnsafe(length);
    chunk.copy(copy, 0, 0, length);
    dialed.connection?.emit('data', copy);
  };
  const options = { host: headers.host, alpn: ['http/1.1'], reader: { read } };
  return (dialed.connection = await dialer.dial(origin, signal, options));
}

function readHead({ statusCode = 0, rawHeaders }: IncomingMessage): ResponseHead {
  const fields = rawHeaders.flatMap((name, i) =>
    i % 2 === 0 ? [[name.toLowerCase(), rawHeaders[i + 1] ?? ''] as const] : [],
  );
  return createResponseHead(statusCode, fields);
}

/**
 * Sends the request of `exchange` on the open `connection`, and stores the response in `exchange`. Calls `onResponse`
 * on a 101, or when any other response is complete.
 */
export function upgrade(
  connection: Socket,
  exchange: HttpExchange,
  offer: HandshakeOffer,
  onResponse: () => void,
): WebSocket {
  const { origin, path, headers } = exchange.request;
  const options = {
    headers,
    perMessageDeflate: offer.compress,
    maxPayload: LIMITS.messageBytes,
    maxHeaderSize: LIMITS.headerBytes,
    // This tolerates the syntax errors that browsers tolerate. It is safe because no second response follows.
    insecureHTTPParser: true,
    // The code that closes the socket has its own timer.
    closeTimeout: MAX_TIMER_MS,
    createConnection: () => connection,
    finishRequest: (request: ClientRequest) => {
      // The path is sent as written. The library would resolve "." and "..".
      request.path = path;
      request.end();
    },
  };
  const socket = new (loadWebSocket())(`ws://${origin.host}`, offer.protocols, options);
  const sentAt = performance.now();
  const onHead = (response: IncomingMessage): void => {
    exchange.firstByteMs = performance.now() - sentAt;
    exchange.onHead(readHead(response));
  };
  const onRefusal = (_request: ClientRequest, response: IncomingMessage): void => {
    onHead(response);
    response.on('error', () => undefined).on('close', onResponse);
    response.on('data', (chunk: Buffer) => {
      exchange.onBody(chunk, 0, chunk.length);
    });
  };
  return socket.on('unexpected-response', onRefusal).once('upgrade', (response) => {
    socket.off('unexpected-response', onRefusal);
    onHead(response);
    // The library would reject the server's choice if the offer was in a header that it did not write.
    if (headers[SUBPROTOCOL] !== undefined) response.headers[SUBPROTOCOL] = undefined;
    onResponse();
  });
}
