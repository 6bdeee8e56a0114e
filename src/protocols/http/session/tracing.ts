import { randomFillSync } from 'node:crypto';
import type { TargetSpec } from '../../../api/spec/target.js';
import type { Request } from '../message/message.js';

/** A request with its `traceparent`. */
export interface Trace {
  request: Request;
  /** Undefined unless the trace is sampled: a service keeps no other. */
  sampledId: string | undefined;
}

const TRACE_ID_DIGITS = 32;
const SPAN_ID_DIGITS = 16;
/** Random bytes are drawn for this many requests at once. */
const BATCH = 256;
const SAMPLED = /^00-([\da-f]{32})-[\da-f]{16}-[\da-f][13579bdf]$/;

/** Begins a trace for each request, as in W3C Trace Context. */
export class Tracing {
  private readonly share: number;
  private readonly random = Buffer.alloc((BATCH * (TRACE_ID_DIGITS + SPAN_ID_DIGITS)) / 2);
  private used = this.random.length;

  constructor({ sample = '1%' }: NonNullable<TargetSpec['tracing']>) {
    this.share = parseFloat(sample) / 100;
  }

  /** A request that states its own `traceparent` keeps it. */
  start(request: Request): Trace {
    const own = request.headers.traceparent;
    if (own !== undefined) return { request, sampledId: SAMPLED.exec(own)?.[1] };
    const traceId = this.hex(TRACE_ID_DIGITS);
    const sampled = Math.random() < this.share;
    const traceparent = `00-${traceId}-${this.hex(SPAN_ID_DIGITS)}-${sampled ? '01' : '00'}`;
    return {
      request: { ...request, headers: { ...request.headers, traceparent }, wire: undefined },
      sampledId: sampled ? traceId : undefined,
    };
  }

  private hex(digits: number): string {
    if (this.used === this.random.length) {
      randomFillSync(this.random);
      this.used = 0;
    }
    return this.random.toString('hex', this.used, (this.used += digits / 2));
  }
}
