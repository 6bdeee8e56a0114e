import type { Socket } from 'node:net';
import { Duplex } from 'node:stream';
import { Client, type Dispatcher } from 'undici';
import { LIMITS } from '../../../api/limits.js';
import { urlOf, type Origin } from '../../../net/address.js';
import { FailureError } from '../../../net/failure.js';
import { hasNoBody, headOf, type Channel, type Receiver, type Request } from '../message/message.js';
import type { Http1Channel, Http1Client } from './channel.js';
import type { FramedHead } from './head.js';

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

/** `head` with none of the slips that undici's parser refuses. It refuses control characters too. */
function strictHead({ status, headers, cookies, framing }: FramedHead): Buffer {
  const fields: Fields = { ...headers, 'set-cookie': cookies && [...cookies] };
  fields['transfer-encoding'] = framing === 'chunked' ? 'chunked' : undefined;
  if (framing === 'invalid') fields['content-length'] = undefined;
  // undici waits for the chunks that a 204 or 304 announces.
  if (status === 204 || status === 304) fields['transfer-encoding'] = undefined;
  let text = `HTTP/1.1 ${status} \r\n`;
  for (const [name, value] of fieldsOf(fields))
    text += `${name}: ${value.replace(/[^\t\x20-\x7e\x80-\xff]/g, ' ')}\r\n`;
  return Buffer.from(`${text}\r\n`, 'latin1');
}

/** The reader hands on the same head for as long as the server repeats it. */
const strictHeads = new WeakMap<FramedHead, Buffer>();

/** What undici takes for its socket. It writes to the real one, and reads what is pushed here. */
class Relay extends Duplex {
  constructor(private readonly socket: Socket) {
    super();
  }

  override _read(): void {
    // undici never pauses a response here, so there is no flow to resume.
  }

  override _writev(chunks: { chunk: Buffer }[], done: () => void): void {
    this.socket.cork();
    for (const { chunk } of chunks) this.socket.write(chunk);
    this.socket.uncork();
    done();
  }
}

/**
 * An undici client that is held to one connection. undici has no lenient mode, so each answer reaches it
 * by way of the built-in reader, rewritten in strict form.
 */
class UndiciChannel implements Channel {
  private readonly client: Client;
  private readonly relay: Relay;
  private receiver: Receiver | undefined;
  /** Of undici and the reader, how many have yet to end the answer. Only then does `open` say what is left. */
  private unfinished = 0;

  constructor(
    private readonly reader: Http1Channel,
    socket: Socket,
    origin: Origin,
  ) {
    let unused = true;
    this.relay = new Relay(socket);
    this.client = new Client(origin.href, {
      ...NO_TIMERS,
      keepAliveTimeoutThreshold: 0,
      // The reader holds the limit. The strict form of a head can be longer than the head.
      maxHeaderSize: 4 * LIMITS.headerBytes,
      connect: (_options, connected) => {
        if (unused) process.nextTick(connected, null, this.relay);
        else process.nextTick(connected, new FailureError('reset', 'the server closed the connection'), null);
        unused = false;
      },
    });
  }

  get open(): boolean {
    return this.reader.open && !this.relay.destroyed;
  }

  send(request: Request, receiver: Receiver): void {
    const { method, body } = request;
    const { forwarding } = this.reader;
    const path = forwarding ? urlOf(request) : request.path;
    const headers = { ...request.headers, ...forwarding?.headers };
    this.receiver = receiver;
    this.unfinished = 2;
    this.relayAnswer(request);
    // Left to itself undici closes the connection after a HEAD, or after a GET with a body.
    this.client.dispatch({ method, path, headers, body, reset: false }, this.handler(method));
  }

  close(): void {
    this.receiver = undefined;
    this.client.destroy(() => undefined);
    this.relay.on('error', () => undefined).destroy();
    this.reader.close();
  }

  private relayAnswer(request: Request): void {
    const { relay } = this;
    let framing: FramedHead['framing'] = 0;
    this.reader.expect(request, {
      onHead: (head) => {
        if (!hasNoBody(request.method, head.status)) framing = head.framing;
        let strict = strictHeads.get(head);
        if (!strict) strictHeads.set(head, (strict = strictHead(head)));
        relay.push(strict);
      },
      onBody: (chunk, start, end) => {
        if (framing === 'chunked') relay.push(`${(end - start).toString(16)}\r\n`);
        relay.push(Buffer.from(chunk.subarray(start, end)));
        if (framing === 'chunked') relay.push('\r\n');
      },
      onEnd: () => {
        if (framing === 'chunked') relay.push('0\r\n\r\n');
        else if (framing === 'close') relay.push(null);
        this.finishOne();
      },
      // On the next turn, so that undici first hands on what had come.
      onError: (error) => setImmediate(() => this.release()?.onError(error)),
    });
  }

  private handler(method: string): Dispatcher.DispatchHandler {
    let whole = false;
    return {
      // undici tells its two handler interfaces apart by this method.
      onRequestStart: () => undefined,
      onResponseStart: (_controller, status, headers) => {
        this.receiver?.onHead(headOf(status, fieldsOf(headers)));
        whole = hasNoBody(method, status);
      },
      onResponseData: (_controller, chunk) => this.receiver?.onBody(chunk, 0, chunk.length),
      onResponseEnd: () => {
        this.finishOne();
      },
      onResponseError: (_controller, error) => {
        const receiver = this.release();
        this.close();
        // undici holds a 204 or 304 to its Content-Length, though neither has a body.
        if (whole) receiver?.onEnd();
        else receiver?.onError(error);
      },
    };
  }

  private finishOne(): void {
    if (--this.unfinished === 0) this.release()?.onEnd();
  }

  private release(): Receiver | undefined {
    const { receiver } = this;
    this.receiver = undefined;
    return receiver;
  }
}

export const undiciChannel: Http1Client = (reader, socket, origin) =>
  new UndiciChannel(reader, socket, origin);
