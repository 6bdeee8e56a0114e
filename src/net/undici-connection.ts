import type { Socket } from 'node:net';
import { Client, errors, type Dispatcher } from 'undici';
import { LIMITS } from '../api/limits.js';
import { getErrorCode, getErrorMessage } from '../runtime/errors.js';
import { formatAddress, type Address, type Origin } from './address.js';
import type { Dialer } from './dialer.js';
import { asFailureError, createClosedEarlyError, FailureError } from './failure.js';
import type { Forwarding } from './proxy.js';

export interface HttpRequest extends Address {
  method: string;
  /** The headers, with lowercase names. */
  headers: Record<string, string>;
  body: Buffer | undefined;
}

/** Disables undici's timers. The caller enforces request timeouts and decides how long a connection may be idle. */
const NO_TIMERS = {
  headersTimeout: 0,
  bodyTimeout: 0,
  keepAliveTimeout: 2 ** 30,
  keepAliveMaxTimeout: 2 ** 30,
  keepAliveTimeoutThreshold: 0,
};

function isParseError(error: unknown): boolean {
  return (
    error instanceof errors.HTTPParserError ||
    error instanceof errors.HeadersOverflowError ||
    error instanceof errors.ResponseContentLengthMismatchError ||
    // undici uses one class and code for all socket errors, so only the message identifies these two.
    (error instanceof errors.SocketError && /^bad (response|upgrade)$/.test(error.message))
  );
}

/** An undici client that uses one socket from the dialer. It cannot reconnect, so it never sends a request twice. */
export class UndiciConnection {
  readonly client: Client;

  constructor(
    readonly socket: Socket,
    origin: Origin,
    private readonly forwarding?: Forwarding,
  ) {
    const unused = [socket];
    this.client = new Client(origin.href, {
      ...NO_TIMERS,
      maxHeaderSize: LIMITS.headerBytes,
      connect: (_options, callback) => {
        process.nextTick(callback, unused.length > 0 ? null : createClosedEarlyError(), unused.pop());
      },
    });
  }

  /** Opens a connection. With `http2`, a plain connection uses HTTP/2 by prior knowledge, and TLS offers it by ALPN. */
  static async dial(
    dialer: Dialer,
    { origin, headers }: HttpRequest,
    signal: AbortSignal,
    http2 = false,
  ): Promise<UndiciConnection> {
    const forwarding = http2 ? undefined : dialer.getForwarding(origin);
    const socket = await dialer.dial(origin, signal, {
      host: headers.host,
      alpn: http2 ? ['h2', 'http/1.1'] : ['http/1.1'],
      forwarded: forwarding !== undefined,
    });
    // undici chooses the protocol by this property, and its own connector sets it in the same way.
    if (http2 && !origin.secure) Object.assign(socket, { alpnProtocol: 'h2' });
    return new UndiciConnection(socket, origin, forwarding);
  }

  /** Returns the options with which `client` sends `request`. */
  prepare(request: HttpRequest): Dispatcher.DispatchOptions {
    const { forwarding } = this;
    return {
      method: request.method,
      path: forwarding ? formatAddress(request) : request.path,
      headers: forwarding ? { ...request.headers, ...forwarding.headers } : request.headers,
      body: request.body,
      // By default undici closes the connection after a HEAD, or after a GET with a body.
      reset: false,
    };
  }

  /** Converts an error from `client` to the error kind that the built-in clients would report. */
  classify(error: unknown): FailureError {
    if (error instanceof errors.InvalidArgumentError || error instanceof errors.NotSupportedError)
      return new FailureError('request', `undici cannot send this request: ${getErrorMessage(error)}`);
    // The parser also raises an error for a truncated response.
    const closed = this.socket.readableEnded || getErrorCode(this.socket.errored) === 'ECONNRESET';
    if (isParseError(error))
      return closed
        ? createClosedEarlyError()
        : new FailureError('protocol', `undici rejected the response: ${getErrorMessage(error)}`);
    return asFailureError(error, error instanceof errors.UndiciError ? 'reset' : 'other');
  }

  close(): void {
    this.client.destroy(() => undefined);
    this.socket.destroy();
  }
}
