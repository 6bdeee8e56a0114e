import type { Socket } from 'node:net';
import type { Dispatcher } from 'undici';
import type { Origin } from '../../../net/address.js';
import type { Dialer } from '../../../net/dialer.js';
import { UndiciConnection } from '../../../net/undici-connection.js';
import { trimBlanks } from '../../../text/http.js';
import {
  createResponseHead,
  NotProcessedError,
  type Channel,
  type Connect,
  type Receiver,
  type Request,
} from '../message/message.js';

type Fields = Record<string, string | string[] | undefined>;

function* listResponseFields(headers: Fields): Generator<[string, string]> {
  for (const name in headers)
    for (const value of [headers[name] ?? []].flat()) yield [name, trimBlanks(value)];
}

/** Returns whether the headers announce a body for a 204 or 304. These have no body, but undici would wait for it. */
function announcesMissingBody(status: number, headers: Fields): boolean {
  const { 'content-length': length = '0', 'transfer-encoding': coding } = headers;
  return (status === 204 || status === 304) && (length !== '0' || coding !== undefined);
}

/** Implements `transport: undici` for HTTP/1.1. It shares no code with the built-in parser or request writer. */
class UndiciChannel implements Channel, Dispatcher.DispatchHandler {
  private receiver: Receiver | undefined;
  /** Whether undici has begun to write the request in flight. */
  private started = false;

  constructor(private readonly connection: UndiciConnection) {}

  get open(): boolean {
    return !this.connection.socket.destroyed;
  }

  get socket(): Socket {
    return this.connection.socket;
  }

  send(request: Request, receiver: Receiver): void {
    this.receiver = receiver;
    this.started = false;
    this.connection.client.dispatch(this.connection.prepare(request), this);
  }

  close(): void {
    this.receiver = undefined;
    this.connection.close();
  }

  onRequestStart(): void {
    this.started = true;
  }

  onResponseStart(_controller: unknown, status: number, headers: Fields): void {
    if (status < 200) return;
    this.receiver?.onHead(createResponseHead(status, listResponseFields(headers)));
    if (announcesMissingBody(status, headers)) this.release(false)?.onEnd();
  }

  onResponseData(_controller: unknown, chunk: Buffer): void {
    this.receiver?.onBody(chunk, 0, chunk.length);
  }

  onResponseEnd(): void {
    const { socket } = this.connection;
    // undici accepts a reset as the end of a body that has no stated length.
    if (socket.errored) this.release(false)?.onError(socket.errored);
    else if (socket.writableLength === 0) this.release(true)?.onEnd();
    // A request body that the server has not read would block the next request. TLS confirms a write one turn later.
    else setImmediate(() => this.release(socket.writableLength === 0)?.onEnd());
  }

  onResponseError(_controller: unknown, error: Error): void {
    const failure = this.connection.classify(error);
    const notTaken = !this.started && failure.kind === 'reset';
    this.release(false)?.onError(
      notTaken ? new NotProcessedError('the server had closed the connection') : failure,
    );
  }

  private release(reusable: boolean): Receiver | undefined {
    const { receiver } = this;
    this.receiver = undefined;
    if (!reusable) this.close();
    return receiver;
  }
}

export function createUndiciChannel(socket: Socket, origin: Origin): Channel {
  return new UndiciChannel(new UndiciConnection(socket, origin));
}

export function createUndiciTransport(dialer: Dialer): Connect {
  return async (request, signal) => new UndiciChannel(await UndiciConnection.dial(dialer, request, signal));
}
