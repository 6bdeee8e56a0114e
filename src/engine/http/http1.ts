import type { OnReadOpts, Socket } from 'node:net';
import { FailureError } from '../recording/failure.js';
import type { Dialer } from './dialer.js';
import type { Channel, Connect, Receiver, Request } from './message.js';
import { ResponseParser } from './parser.js';

/** Every socket of a thread reads into this. Each read is dealt with before the next begins. */
const READ_BUFFER = Buffer.allocUnsafeSlow(64 * 1024);
/** A larger body is written from where it lies rather than copied behind its head. */
const MAX_JOINED_BODY = 16 * 1024;

function wireOf({ method, path, headers, body }: Request): Buffer {
  let head = `${method} ${path} HTTP/1.1\r\n`;
  for (const name in headers) head += `${name}: ${headers[name] ?? ''}\r\n`;
  const expectsBody = method === 'POST' || method === 'PUT' || method === 'PATCH';
  head += body || expectsBody ? `content-length: ${body?.length ?? 0}\r\n\r\n` : '\r\n';
  const joined = body && body.length <= MAX_JOINED_BODY ? body : undefined;
  const wire = Buffer.allocUnsafe(head.length + (joined?.length ?? 0));
  wire.write(head, 'latin1');
  if (joined) wire.set(joined, head.length);
  return wire;
}

/** HTTP/1.1 straight on a plain or TLS socket. */
class Http1Channel implements Channel {
  open = true;
  private socket: Socket | undefined;
  private receiver: Receiver | undefined;
  private readonly parser = new ResponseParser();

  readonly onread: OnReadOpts = {
    buffer: READ_BUFFER,
    callback: (length) => {
      this.read(length);
      return true;
    },
  };

  attach(socket: Socket): this {
    this.socket = socket;
    socket.on('error', (error) => {
      this.fail(error);
    });
    socket.on('end', () => {
      if (this.parser.endsAtClose) this.release(false)?.onEnd();
      else
        this.fail(
          new FailureError('reset', 'the server closed the connection before the response was whole'),
        );
    });
    return this;
  }

  send(request: Request, receiver: Receiver): void {
    this.receiver = receiver;
    this.parser.begin(request.method);
    this.socket?.write((request.wire ??= wireOf(request)));
    if (request.body && request.body.length > MAX_JOINED_BODY) this.socket?.write(request.body);
  }

  close(): void {
    this.open = false;
    this.receiver = undefined;
    this.socket?.destroy();
  }

  private read(length: number): void {
    let whole: boolean;
    try {
      if (!this.receiver) throw new FailureError('protocol', 'the server spoke unasked');
      whole = this.parser.feed(READ_BUFFER, length, this.receiver);
    } catch (error) {
      this.fail(error);
      return;
    }
    // A server that answers before it has read a long body leaves the rest in the way of the next request.
    if (whole) this.release(this.parser.reusable && this.socket?.writableLength === 0)?.onEnd();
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

export function http1Transport(dialer: Dialer): Connect {
  return async (request, signal) => {
    const channel = new Http1Channel();
    return channel.attach(await dialer.dial(request, signal, channel.onread));
  };
}
