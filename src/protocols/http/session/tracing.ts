import { randomFillSync } from 'node:crypto';
import type { TargetSpec } from '../../../api/spec/target.js';
import type { Request } from '../message/message.js';

/** A request with its `traceparent`. */
export interface Trace {
  request: Request;
  /** The trace ID if the trace is sampled. Services do not keep unsampled traces. */
  sampledId: string | undefined;
}

const TRACE_ID_DIGITS = 32;
const SPAN_ID_DIGITS = 16;
/** Random bytes are generated for this many requests at once. */
const BATCH = 256;
const SAMPLED = /^00-([\da-f]{32})-[\da-f]{16}-[\da-f][13579bdf]$/;

/** Starts a W3C Trace Context trace for each request. */
export class Tracing {
  private readonly share: number;
  private readonly random = Buffer.alloc((BATCH * (TRACE_ID_DIGITS + SPAN_ID_DIGITS)) / 2);
  private used = this.random.length;

  constructor({ sample = '1%' }: NonNullable<TargetSpec['tracing']>) {
    this.share = parseFloat(sample) / 100;
  }

  /** Adds a `traceparent` header to a request, unless the request already has that header. */
  start(request: Request): Trace {
    const own = request.headers.traceparent;
    if (own !== undefined) return { request, sampledId: SAMPLED.exec(own)?.[1] };
    const traceId = this.randomHex(TRACE_ID_DIGITS);
    const sampled = Math.random() < this.share;
    const traceparent = `00-${traceId}-${this.randomHex(SPAN_ID_DIGITS)}-${sampled ? '01' : '00'}`;
    return {
      request: { ...request, headers: { ...request.headers, traceparent }, wire: undefined },
      sampledId: sampled ? traceId : undefined,
    };
  }

  private randomHex(digits: number): string {
    if (this.used === this.random.length) {
      randomFillSync(this.random);
      this.used = 0;
    }
    return this.random.toString('hex', this.used, (this.used += digits / 2));
  }
}
