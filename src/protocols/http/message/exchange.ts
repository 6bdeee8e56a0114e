import type { Duplex } from 'node:stream';
import { parseResponseJson } from '../../../api/grammar/response-json.js';
import { LIMITS } from '../../../api/limits.js';
import type { RequestSample, SampleDetails, TranscriptEntry } from '../../../engine/recording/sample.js';
import { parseOrFail } from '../../../engine/requests/body-failure.js';
import type { Response } from '../../../engine/requests/response.js';
import { formatAddress } from '../../../net/address.js';
import type { ConnectionTimes } from '../../../net/connection-times.js';
import { FailureError, type Failure } from '../../../net/failure.js';
import { decompressBody } from '../../../net/unpack.js';
import type { Reception } from '../../../scenarios/messages/reception.js';
import { decodeBody, decodeExcerpt } from '../../../text/charset.js';
import { decodeHeaderValue } from '../../../text/http.js';
import { stringifyJsonExactly } from '../../../text/json.js';
import type { ResponseHead, Receiver, Request, ResponseHeaders } from './message.js';

/** This many bytes of an error response are kept for error samples, even if nothing else reads the body. */
const SAMPLE_BYTES = 16_384;
/** zstd decodes only complete blocks, which have up to 128 KiB. */
const ZSTD_SAMPLE_BYTES = 129 * 1024;
/** A sample that expands further is not shown, so that a target cannot make each error expensive. */
const MAX_UNPACKED_SAMPLE_BYTES = 1024 * 1024;

/** The kinds of failure that can occur in the middle of a body. */
const CUT_SHORT: (string | undefined)[] = ['timeout', 'reset', 'protocol', 'interrupted'];

/** One request and its outcome. */
export class HttpExchange implements RequestSample, Response {
  head: ResponseHead | undefined;
  trailers: ResponseHeaders | undefined;
  /** The status of a protocol that runs over HTTP, such as gRPC. It replaces the HTTP status. */
  carriedStatus: { code: number; name: string } | undefined;
  /** The size of the body as received, before decompression. */
  bytes = 0;
  /** The size of the request body. It stays zero unless the request gets a connection. */
  bytesSent = 0;
  countedStatus: number | string | undefined;
  failure: Failure | undefined;
  /** The latency, or undefined if no connection was made and so nothing was timed. */
  latencyMs: number | undefined;
  connections: ConnectionTimes[] | undefined;
  firstByteMs: number | undefined;
  downloadMs: number | undefined;
  traceId: string | undefined;
  /** Timestamps from `performance.now()`. The call is costly enough that it is made only once for each timestamp. */
  timedFrom = 0;
  sentAt = 0;
  headAt: number | undefined;
  endedAt = 0;
  /** The messages, if the body is read as a stream. `text`, `json` and `excerpt` then use them instead of the body. */
  messages: Reception | undefined;
  /** Whether `receive.for` was cut short because the run stopped. */
  stopped?: boolean;
  private chunks: Buffer[] | undefined;
  private keepBytes: number;
  private unpacked: Buffer | undefined;
  private decoded: string | undefined;
  private parsed: { value: unknown } | undefined;

  constructor(
    readonly request: Request,
    keepBody: boolean,
  ) {
    this.keepBytes = keepBody ? LIMITS.keptBodyBytes : 0;
  }

  get status(): number {
    return this.carriedStatus?.code ?? this.head?.status ?? 0;
  }

  onHead(head: ResponseHead): void {
    this.head = head;
    this.countedStatus = head.status;
    if (head.status >= 400 && this.keepBytes === 0) this.keepBytes = SAMPLE_BYTES;
  }

  onTrailers(trailers: ResponseHeaders): void {
    this.trailers = trailers;
  }

  onBody(chunk: Buffer, start: number, end: number): void {
    const room = this.keepBytes - this.bytes;
    this.bytes += end - start;
    if (room <= 0) return;
    const copy = Buffer.allocUnsafe(Math.min(room, end - start));
    chunk.copy(copy, 0, start, start + copy.length);
    (this.chunks ??= []).push(copy);
  }

  /** Returns the complete, decompressed body. Throws a FailureError if the body is not available. */
  body(): Buffer {
    if (this.bytes > this.keepBytes) {
      throw new FailureError(
        'body',
        `the body is over the limit of ${LIMITS.keptBodyBytes} bytes that a step may read`,
      );
    }
    return (this.unpacked ??= decompressBody(
      this.joinChunks(),
      this.head?.headers['content-encoding'],
      false,
    ));
  }

  text(): string {
    if (this.messages) return this.messages.text();
    return (this.decoded ??= decodeBody(this.body(), this.head?.headers['content-type']));
  }

  /**
   * Returns the parsed body, or undefined if it is not JSON. Throws a FailureError if the body cannot be read or is too
   * large to parse.
   */
  json(): unknown {
    const { messages } = this;
    if (messages) return parseOrFail(() => messages.json());
    return (this.parsed ??= { value: parseOrFail(() => parseResponseJson(this.text())) }).value;
  }

  headers(): ResponseHeaders {
    return Object.fromEntries(
      Object.keys({ ...this.head?.headers, ...this.trailers }).map((name) => [name, this.header(name)]),
    );
  }

  header(name: string): string | undefined {
    const value = this.head?.headers[name] ?? this.trailers?.[name];
    return value && decodeHeaderValue(value);
  }

  describe(): SampleDetails {
    const { request, head } = this;
    return {
      method: request.method,
      url: formatAddress(request),
      status: head?.status,
      excerpt: () => this.excerpt(),
      transcribe: () => this.transcribe(),
      http: this,
    };
  }

  transcribe(): TranscriptEntry[] {
    const { request, head } = this;
    const { method, headers, body = Buffer.alloc(0), messages } = request;
    const text =
      messages?.map((message) => stringifyJsonExactly(message)).join('\n') ??
      decodeExcerpt(body, headers['content-type'], 65_536, false);
    const sent = {
      direction: 'sent' as const,
      summary: `${method} ${formatAddress(request)}`,
      headers,
      body: text,
    };
    if (!head) return [sent];
    const summary = this.carriedStatus?.name ?? String(head.status);
    return [
      sent,
      {
        direction: 'received',
        summary,
        headers: { ...head.headers, ...this.trailers },
        body: this.excerpt(),
      },
    ];
  }

  /** Returns the start of the body for display, as far as it is available. It is called for every error. */
  excerpt(): string {
    if (this.messages) return this.messages.excerpt();
    try {
      const { headers = {} } = this.head ?? {};
      const partial = this.bytes > this.keepBytes || CUT_SHORT.includes(this.failure?.kind);
      const encoding = this.unpacked ? undefined : headers['content-encoding'];
      const bytes =
        this.unpacked ?? this.joinChunks(encoding === 'zstd' ? ZSTD_SAMPLE_BYTES : SAMPLE_BYTES + 1);
      const start = decompressBody(bytes, encoding, true, MAX_UNPACKED_SAMPLE_BYTES);
      return decodeExcerpt(
        start,
        headers['content-type'],
        SAMPLE_BYTES,
        partial || bytes.length > SAMPLE_BYTES,
      );
    } catch {
      return '';
    }
  }

  /** Joins the kept chunks, up to `maxBytes`. */
  private joinChunks(maxBytes = Infinity): Buffer {
    const { chunks = [] } = this;
    const only = chunks.length === 1 ? chunks[0] : undefined;
    if (only && only.length <= maxBytes) return only;
    return Buffer.concat(
      chunks,
      Math.min(
        maxBytes,
        chunks.reduce((sum, { length }) => sum + length, 0),
      ),
    );
  }
}

/** An exchange whose body is still arriving. */
export interface OpenExchange extends HttpExchange, Pick<Receiver, 'onAcknowledged'> {
  /** The time at which the exchange times out, on the `performance.now()` clock. It can be extended. */
  deadline: number;
  /** The socket that carries the request, once there is one. */
  readonly socket: Duplex | undefined;
  /** Ends the exchange immediately, and discards the rest of the body. */
  abort(failure: Failure): void;
}
