import { formatDuration } from '../../api/grammar/duration.js';
import { GRPC_STATUSES } from '../../api/grammar/grpc.js';
import { StreamMessage } from '../../api/grammar/stream-message.js';
import type { Exchange } from '../http/exchange.js';
import type { Request } from '../http/message.js';
import type { OpenExchange, SendOptions } from '../http/session.js';
import { failureOf, INTERRUPTED, type Failure } from '../recording/failure.js';
import { Reception } from '../steps/receive/reception.js';
import type { Scope } from '../steps/template.js';
import type { User } from '../users/user.js';
import { decodeMessage } from './codec.js';
import { decompress, MessageReader, type MessageSink } from './framing.js';
import type { CallRules } from './rules.js';
import { isGrpc, OK, statusOf, type Status } from './status.js';

/** One call, of any of the four kinds. All of its requests go at once, as the body of an exchange. */
export class GrpcCall implements SendOptions, MessageSink {
  readonly keepBody = false;
  readonly timeoutMs: number;
  private readonly reader: MessageReader;
  private exchange: OpenExchange | undefined;
  private received = 0;
  /** When its deadline passes, by `performance.now()`. */
  private deadline = Infinity;
  private undecodable: Failure | undefined;

  /** `scope` is the one that the request was prepared in. */
  constructor(
    private readonly rules: CallRules,
    private readonly user: User,
    private readonly scope: Scope,
  ) {
    this.timeoutMs = rules.timeoutMs;
    this.reader = new MessageReader(this, rules.maxMessageBytes);
  }

  /** Never rejects. The exchange has a `grpcStatus` if the server gave a whole answer, and a `failure` unless it passes. */
  send(request: Request, dueAt: number): Promise<Exchange> {
    return this.user.session.send(request, this, dueAt).then((exchange) => this.conclude(exchange));
  }

  /** A server may send no head until it has a message, so `receive.for` cannot wait for one. */
  onSend(exchange: OpenExchange): void {
    if (this.exchange) return;
    this.exchange = exchange;
    this.deadline = exchange.deadline;
    exchange.messages = new Reception(this.rules.receive, this.scope, exchange);
    const elapse = (): void => {
      exchange.abort(INTERRUPTED);
    };
    if (exchange.messages.start(this.user, elapse)) exchange.deadline = this.deadline = Infinity;
  }

  readBody(exchange: OpenExchange): this | undefined {
    return exchange.head && isGrpc(exchange.head) ? this : undefined;
  }

  onBody(chunk: Buffer, start: number, end: number): void {
    try {
      this.reader.feed(chunk, start, end);
    } catch (error) {
      this.exchange?.abort(failureOf(error));
    }
  }

  onMessage(bytes: Buffer, compressed: boolean): boolean {
    const { exchange } = this;
    const message = new StreamMessage({ size: bytes.length, decode: () => this.decode(bytes, compressed) });
    this.received++;
    if (!exchange?.messages?.take(message)) return false;
    exchange.abort(INTERRUPTED);
    return true;
  }

  private decode(bytes: Buffer, compressed: boolean): unknown {
    const { method, maxMessageBytes, emitDefaults } = this.rules;
    try {
      const plain = compressed
        ? decompress(bytes, this.exchange?.header('grpc-encoding'), maxMessageBytes)
        : bytes;
      return decodeMessage(method.response, plain, emitDefaults);
    } catch (error) {
      const { kind, message } = failureOf(error, 'protocol');
      const name = method.response.fullName.slice(1);
      this.undecodable ??= { kind, message: `a message cannot be read as ${name}: ${message}` };
      return undefined;
    }
  }

  private conclude(exchange: Exchange): Exchange {
    const { messages, head } = exchange;
    const status = messages?.ending ? OK : this.statusOf(exchange);
    if (status) {
      exchange.grpcStatus = GRPC_STATUSES.indexOf(status.name);
      exchange.failure = this.judge(status, exchange);
    }
    if (exchange.failure?.kind === 'grpc_UNAUTHENTICATED')
      this.user.shared.auth?.noteRejected(exchange.request, this.user);
    const judged = exchange.failure;
    messages?.conclude();
    if (messages?.ending && !exchange.stopped) exchange.failure ??= judged;
    if (this.rules.decodes) messages?.json();
    if (this.undecodable && (exchange.failure?.kind ?? 'stream') === 'stream')
      exchange.failure = this.undecodable;
    if (head && !isGrpc(head)) exchange.messages = undefined;
    return exchange;
  }

  /** Undefined if there was no whole answer, for a reason other than the deadline. */
  private statusOf({ head, trailers, failure, endedAt }: Exchange): Status | undefined {
    // The server may notice the deadline first, and then resets the stream or answers with this status.
    if (failure?.kind === 'timeout' || (failure?.kind === 'reset' && endedAt >= this.deadline))
      return this.exchange && { name: 'DEADLINE_EXCEEDED', message: '' };
    if (failure || !head) return undefined;
    const status = statusOf(head, trailers);
    if (status.name !== 'OK') return status;
    if (this.reader.partial) return { name: 'INTERNAL', message: 'the answer ended within a message' };
    if (this.received === 1 || this.rules.method.responseStream) return status;
    return { name: 'INTERNAL', message: `the answer has ${this.received} messages, and should have one` };
  }

  private judge({ name, message }: Status, { failure, endedAt }: Exchange): Failure | undefined {
    const { statuses } = this.rules;
    if (statuses.includes(name)) return undefined;
    if (name === 'DEADLINE_EXCEEDED' && (failure || endedAt >= this.deadline))
      return { kind: 'timeout', message: `the call had not ended within ${formatDuration(this.timeoutMs)}` };
    const wanted = statuses.length === 1 && statuses[0] === 'OK' ? '' : `; wanted ${statuses.join(' or ')}`;
    return { kind: `grpc_${name}`, message: `${name}${message && `: ${message}`}${wanted}` };
  }
}
