import { StringDecoder } from 'node:string_decoder';
import type { StreamMessage } from '../../../api/grammar/stream-message.js';
import type { TemplateScope } from '../../../engine/templates/template.js';
import { classifyFailure, type Failure } from '../../../net/failure.js';
import { Reception, type ReceiveRules, type Sleeper } from '../../../scenarios/messages/reception.js';
import type { HttpExchange, OpenExchange } from '../message/exchange.js';
import { createFraming, type Framing } from './framing.js';
import { Inflater, type InflaterSink } from './inflater.js';

/**
 * How long a stream may take to end after `until`, so that its connection can be reused. Latency excludes this time.
 */
const LINGER_MS = 50;

/** A placeholder failure that applies until the Reception determines how the step ended. */
const ENOUGH: Failure = { kind: 'other', message: 'no more of the stream was wanted' };

const TRUNCATED: Failure = { kind: 'stream', message: 'the stream ended in the middle of a message' };

const isSuccess = (status: number): boolean => status >= 200 && status < 300;

/** Reads the body of one exchange into its Reception. */
class BodyReader implements InflaterSink {
  readonly reception: Reception;
  readonly framing: Framing | undefined;
  private readonly inflater: Inflater | undefined;
  /** The decoder, which exists only while a read may have ended in the middle of a character. */
  private decoder: StringDecoder | undefined;
  private atStart = true;
  private failure: Failure | undefined;
  private lingering: NodeJS.Timeout | undefined;

  constructor(
    private readonly exchange: OpenExchange,
    rules: ReceiveRules,
    scope: TemplateScope,
  ) {
    this.reception = new Reception(rules, scope, exchange);
    this.framing = createFraming(exchange.header('content-type'), (message) => {
      this.take(message);
    });
    this.inflater = Inflater.for(exchange.header('content-encoding'), this);
  }

  onBody(chunk: Buffer, start: number, end: number): void {
    if (this.isOver || start === end) return;
    if (this.inflater) this.inflater.write(chunk.subarray(start, end));
    else this.read(chunk, start, end);
  }

  /**
   * Checks the deadline itself: a few bytes can take very long to decompress, and the session's timer may have stopped.
   */
  onDecompressed(bytes: Buffer): void {
    if (this.isOver) return;
    if (performance.now() < this.exchange.deadline) this.read(bytes, 0, bytes.length);
    else this.fail({ kind: 'timeout', message: 'the stream was not decompressed in time' });
  }

  fail(failure: Failure): void {
    this.failure ??= failure;
    this.cutOff();
  }

  readonly cutOff = (): void => {
    this.inflater?.close();
    this.exchange.abort(ENOUGH);
  };

  /** Completes the reception after the exchange has ended. */
  async finish(): Promise<void> {
    const { exchange, inflater, reception } = this;
    if (inflater && !this.isOver && exchange.failure?.kind !== 'interrupted')
      await inflater.drain(!exchange.failure);
    inflater?.close();
    try {
      if (!this.isOver && !exchange.failure && this.framing?.end() === false) this.failure = TRUNCATED;
    } catch (error) {
      this.failure = classifyFailure(error);
    }
    clearTimeout(this.lingering);
    exchange.failure = this.failure ?? exchange.failure;
    reception.conclude();
  }

  private get isOver(): boolean {
    return this.reception.ending !== undefined || this.failure !== undefined;
  }

  private read(bytes: Buffer, start: number, end: number): void {
    const endsOnBoundary = (bytes[end - 1] ?? 0) < 0x80;
    if (!endsOnBoundary) this.decoder ??= new StringDecoder();
    const text = this.decoder?.write(bytes.subarray(start, end)) ?? bytes.toString('utf8', start, end);
    if (endsOnBoundary) this.decoder = undefined;
    if (text === '') return;
    const hasMark = this.atStart && text.startsWith('\ufeff');
    this.atStart = false;
    try {
      this.framing?.feed(hasMark ? text.slice(1) : text);
    } catch (error) {
      this.fail(classifyFailure(error));
    }
  }

  private take(message: StreamMessage): void {
    if (this.isOver || !this.reception.take(message)) return;
    this.inflater?.close();
    if (this.reception.ending === 'until') this.lingering = setTimeout(this.cutOff, LINGER_MS);
    else this.cutOff();
  }
}

/** Reads the response to one request as messages. A response whose status is not 2xx is read as a plain body. */
export class StreamReader {
  private body: BodyReader | undefined;

  constructor(
    private readonly rules: ReceiveRules,
    private readonly scope: TemplateScope,
    private readonly user: Sleeper,
  ) {}

  /** Implements `SendOptions.readBody`. */
  readonly readBody = (exchange: OpenExchange): BodyReader | undefined => {
    if (!isSuccess(exchange.status)) return undefined;
    const body = new BodyReader(exchange, this.rules, this.scope);
    if (!body.framing) return undefined;
    exchange.messages = body.reception;
    if (body.reception.start(this.user, body.cutOff)) exchange.deadline = Infinity;
    return (this.body = body);
  };

  /** Sets the step's outcome and latency on the exchange, after the exchange has ended. */
  async finish(exchange: HttpExchange): Promise<HttpExchange> {
    if (this.body) await this.body.finish();
    else if (isSuccess(exchange.status) && exchange.failure?.kind !== 'interrupted') {
      exchange.failure = {
        kind: 'stream',
        message: `the response is ${exchange.header('content-type') ?? ''}, but receive reads text/event-stream, JSON Lines or lines of text/plain`,
      };
    }
    return exchange;
  }
}
