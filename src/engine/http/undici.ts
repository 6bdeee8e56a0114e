import type { Socket } from 'node:net';
import { Client, errors, type Dispatcher } from 'undici';
import { LIMITS } from '../../api/spec/limits.js';
import { FailureError } from '../recording/failure.js';
import type { Dialer, Forwarding } from './dialer.js';
import {
  hasNoBody,
  headOf,
  urlOf,
  type Channel,
  type Connect,
  type Origin,
  type Receiver,
  type Request,
} from './message.js';

type Fields = Record<string, string | string[] | undefined>;

function* fieldsOf(headers: Fields): Generator<[string, string]> {
  for (const name in headers) for (const value of [headers[name] ?? []].flat()) yield [name, value];
}

/** The session keeps the one timer that counts, and decides how long a connection idles. */
const NO_TIMERS = {
  headersTimeout: 0,
  bodyTimeout: 0,
  keepAliveTimeout: 2 ** 30,
  keepAliveMaxTimeout: 2 ** 30,
};

/** An undici client that is held to one socket, which is already connected. */
class UndiciChannel implements Channel {
  private readonly client: Client;
  private receiver: Receiver | undefined;
  private closed = false;

  constructor(
    origin: Origin,
    private readonly socket: Socket,
    private readonly forwarding: Forwarding | undefined,
  ) {
    let unused = true;
    this.client = new Client(origin.href, {
      ...NO_TIMERS,
      keepAliveTimeoutThreshold: 0,
      maxHeaderSize: LIMITS.headerBytes,
      allowH2: true,
      connect: (_options, connected) => {
        if (unused) process.nextTick(connected, null, socket);
        else process.nextTick(connected, new FailureError('reset', 'the server closed the connection'), null);
        unused = false;
      },
    });
    this.client.on('disconnect', () => (this.closed = true));
  }

  get open(): boolean {
    return !this.closed && this.socket.writable;
  }

  send(request: Request, receiver: Receiver): void {
    const { method, body } = request;
    const path = this.forwarding ? urlOf(request) : request.path;
    const headers = { ...request.headers, ...this.forwarding?.headers };
    this.receiver = receiver;
    // Left to itself undici closes the connection after a HEAD, or after a GET with a body.
    this.client.dispatch({ method, path, headers, body, reset: false }, this.handler(method));
  }

  close(): void {
    this.closed = true;
    this.receiver = undefined;
    this.client.destroy(() => undefined);
    this.socket.destroy();
  }

  private handler(method: string): Dispatcher.DispatchHandler {
    let whole = false;
    return {
      // undici tells its two handler interfaces apart by this method.
      onRequestStart: () => undefined,
      onResponseStart: (_controller, status, headers) => {
        if (status < 200) return;
        const head = headOf(status, fieldsOf(headers));
        this.receiver?.onHead(head);
        whole = hasNoBody(method, status);
        if (/\bclose\b/i.test(head.headers.connection ?? '')) this.closed = true;
      },
      onResponseData: (_controller, chunk) => this.receiver?.onBody(chunk, 0, chunk.length),
      onResponseEnd: () => this.release()?.onEnd(),
      onResponseError: (_controller, error) => {
        const receiver = this.release();
        this.close();
        // undici holds a 204 or 304 to its Content-Length, though neither has a body.
        if (whole) receiver?.onEnd();
        else receiver?.onError(explained(error, this.socket.readableEnded));
      },
    };
  }

  private release(): Receiver | undefined {
    const { receiver } = this;
    this.receiver = undefined;
    return receiver;
  }
}

/** undici's parser has the same two errors for a response that is malformed and for one that is cut short. */
function explained(error: Error, ended: boolean): Error {
  const fromParser =
    error instanceof errors.HTTPParserError || error instanceof errors.ResponseContentLengthMismatchError;
  return fromParser ? new FailureError(ended ? 'reset' : 'protocol', error.message) : error;
}

export function undiciTransport(dialer: Dialer): Connect {
  return async (request, signal) =>
    new UndiciChannel(request.origin, await dialer.dial(request, signal), dialer.forwarding(request.origin));
}
