import type { Socket } from 'node:net';
import type { Dialer } from '../../../net/dialer.js';
import { createClosedEarlyError, FailureError } from '../../../net/failure.js';
import type { Forwarding } from '../../../net/proxy.js';
import {
  NotProcessedError,
  type Channel,
  type Connect,
  type Receiver,
  type Request,
} from '../message/message.js';
import { ResponseParser } from './parser.js';
import { MAX_JOINED_BODY, serializeHttp1Request } from './wire.js';

/** The payload of one TCP segment on a typical network, leaving room for TLS and a proxy's headers. */
const ONE_SEGMENT_BYTES = 1200;
const MAX_ROUND_TRIP_MS = 300;

/**
 * Returns whether a server must read all of `request` in order to act on it. With a longer request, a server can act on
 * the headers alone.
 */
function isIndivisible(request: Request): boolean {
  const { length = 0 } = request.body ?? {};
  return (
    length === 0 ||
    (length <= ONE_SEGMENT_BYTES && serializeHttp1Request(request, undefined).length <= ONE_SEGMENT_BYTES)
  );
}

/** An HTTP/1.1 client that works directly on a plain or TLS socket. */
export class Http1Channel implements Channel {
  open = true;
  socket: Socket | undefined;
  private receiver: Receiver | undefined;
  private readonly parser = new ResponseParser();
  private used = false;
  private hasLongBody = false;
  /** The number of socket reads since the current request was sent. */
  private reads = 0;
  /** The current request, while it is on a reused connection and no byte of the response has arrived. */
  private awaitingResponse: Request | undefined;
  /** An upper estimate of the round-trip time, taken from the time to connect. */
  private roundTripMs = 0;

  constructor(private readonly forwarding: Forwarding | undefined) {}

  attach(socket: Socket, connectMs: number): this {
    this.socket = socket;
    this.roundTripMs = Math.min(MAX_ROUND_TRIP_MS, connectMs);
    // Otherwise Node would respond to the server's FIN with its own FIN, and `onSocketEnd` could not probe the socket.
    socket.allowHalfOpen = true;
    socket.on('data', (chunk: Buffer) => {
      this.read(chunk, chunk.length);
    });
    socket.on('error', (error) => {
      this.onSocketError(error);
    });
    socket.on('end', () => {
      this.onSocketEnd();
    });
    return this;
  }

  send(request: Request, receiver: Receiver): void {
    this.receiver = receiver;
    this.awaitingResponse = this.used ? request : undefined;
    this.used = true;
    this.hasLongBody = (request.body?.length ?? 0) > MAX_JOINED_BODY;
    this.reads = 0;
    this.parser.begin(request.method);
    this.socket?.write((request.wire ??= serializeHttp1Request(request, this.forwarding)));
    if (this.hasLongBody && request.body) this.socket?.write(request.body);
  }

  close(): void {
    this.open = false;
    this.receiver = undefined;
    this.socket?.destroy();
  }

  read(chunk: Buffer, length: number): void {
    let complete: boolean;
    this.awaitingResponse = undefined;
    this.reads++;
    try {
      if (!this.receiver) throw new FailureError('protocol', 'the server sent data before any request');
      complete = this.parser.feed(chunk, length, this.receiver);
    } catch (error) {
      this.fail(error);
      return;
    }
    if (!complete) return;
    const receiver = this.release(this.parser.reusable);
    if (this.open && this.hasUnsentBody) this.endAfterWrites(receiver);
    else receiver?.onEnd(this.reads === 1);
  }

  private get hasUnsentBody(): boolean {
    return this.hasLongBody && (this.socket?.writableLength ?? 0) > MAX_JOINED_BODY;
  }

  /**
   * Ends the response once pending writes are confirmed. If a server responds before it has read a long body, the rest
   * of the body blocks the next request. TLS confirms even a complete write only at the end of the event loop turn, so
   * the check waits until then.
   */
  private endAfterWrites(receiver: Receiver | undefined): void {
    const withHead = this.reads === 1;
    setImmediate(() => {
      if (this.hasUnsentBody) this.close();
      receiver?.onEnd(withHead);
    });
  }

  /**
   * Handles the server's FIN. A server that closed a reused connection before the request arrived sends FIN, and then
   * RST in response to the request's bytes. A server that read the request and then closed sends only FIN. To tell them
   * apart, this method waits one round trip and writes an empty line, which servers ignore. The write fails if RST has
   * arrived, and `onSocketError` receives that error.
   */
  private onSocketEnd(): void {
    const cutShort = (writeError?: Error | null): void => {
      if (!writeError) this.fail(createClosedEarlyError());
    };
    if (this.parser.endsAtClose) this.release(false)?.onEnd();
    else if (this.awaitingResponse && isIndivisible(this.awaitingResponse))
      setTimeout(() => this.open && this.socket?.write('\r\n', cutShort), this.roundTripMs);
    else cutShort();
  }

  /**
   * Handles a socket error. An RST during a read proves nothing, because the server may have read the request first.
   */
  private onSocketError(error: NodeJS.ErrnoException): void {
    const { awaitingResponse: unanswered } = this;
    const notTaken = error.syscall === 'write' && unanswered && isIndivisible(unanswered);
    this.fail(notTaken ? new NotProcessedError('the server had closed the connection') : error);
  }

  private fail(error: unknown): void {
    this.release(false)?.onError(error);
  }

  private release(reusable: boolean): Receiver | undefined {
    const { receiver } = this;
    this.receiver = undefined;
    if (!reusable) this.close();
    return receiver;
  }
}

export function createHttp1Transport(dialer: Dialer): Connect {
  return async (request, signal) => {
    const { origin, headers } = request;
    const forwarding = dialer.getForwarding(origin);
    const channel = new Http1Channel(forwarding);
    const dialedAt = performance.now();
    const socket = await dialer.dial(origin, signal, {
      host: headers.host,
      alpn: ['http/1.1'],
      forwarded: forwarding !== undefined,
      reader: channel,
    });
    return channel.attach(socket, performance.now() - dialedAt);
  };
}
