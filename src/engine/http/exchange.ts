import { LIMITS } from '../../api/spec/limits.js';
import { FailureError, type Failure } from '../recording/failure.js';
import type { Attempt, AttemptDetails } from '../recording/attempt.js';
import { urlOf, type Head, type Request } from './message.js';
import { unpack } from './unpack.js';

/** Of an error's body this much is kept even if nothing asks for it, for the error samples. */
const SAMPLE_BYTES = 4096;

/** One request and what came of it. */
export class Exchange implements Attempt {
  head: Head | undefined;
  /** The body's size as it arrived. */
  bytes = 0;
  failure: Failure | undefined;
  /** Undefined when no connection was made, and so nothing was timed. */
  latencyMs: number | undefined;
  /** By `performance.now()`, which is costly enough to be read only once for each. */
  timedFrom = 0;
  endedAt = 0;
  private chunks: Buffer[] | undefined;
  private keepBytes: number;
  private unpacked: Buffer | undefined;

  constructor(
    readonly request: Request,
    keepBody: boolean,
  ) {
    this.keepBytes = keepBody ? LIMITS.keptBodyBytes : 0;
  }

  get status(): number {
    return this.head?.status ?? 0;
  }

  onHead(head: Head): void {
    this.head = head;
    if (head.status >= 400 && this.keepBytes === 0) this.keepBytes = SAMPLE_BYTES;
  }

  onBody(chunk: Buffer, start: number, end: number): void {
    const room = this.keepBytes - this.bytes;
    this.bytes += end - start;
    if (room <= 0) return;
    const copy = Buffer.allocUnsafe(Math.min(room, end - start));
    chunk.copy(copy, 0, start, start + copy.length);
    (this.chunks ??= []).push(copy);
  }

  /** The whole body, unpacked. Throws a FailureError if it cannot be had. */
  body(): Buffer {
    if (this.bytes > this.keepBytes) {
      throw new FailureError(
        'body',
        `the body is over the limit of ${LIMITS.keptBodyBytes} bytes that a step may read`,
      );
    }
    return (this.unpacked ??= unpack(this.kept(), this.head?.headers['content-encoding'], false));
  }

  text(): string {
    return this.body().toString();
  }

  describe(): AttemptDetails {
    const { request, head } = this;
    return {
      method: request.method,
      url: urlOf(request),
      status: head?.status,
      excerpt: () => this.excerpt(),
    };
  }

  /** As much of the start of the body as can be had, for a person to look at. */
  excerpt(): string {
    try {
      return unpack(this.kept(), this.head?.headers['content-encoding'], true).toString(
        'utf8',
        0,
        SAMPLE_BYTES,
      );
    } catch {
      return '';
    }
  }

  private kept(): Buffer {
    const { chunks = [] } = this;
    return (chunks.length === 1 ? chunks[0] : undefined) ?? Buffer.concat(chunks);
  }
}
