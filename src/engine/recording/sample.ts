import type { ConnectionTimes } from '../../net/connection-times.js';
import type { Failure } from '../../net/failure.js';

type Headers = Readonly<Record<string, string | undefined>>;

/** One message of a request or its response, as `onrush try` shows it. */
export interface TranscriptEntry {
  direction: 'sent' | 'received';
  /** A one-line summary, such as a request line or a status. */
  summary: string;
  headers?: Headers;
  body: string | Uint8Array;
}

/** The details that error samples and the request log show, in any protocol. They are not redacted yet. */
export interface SampleDetails {
  method: string;
  url: string;
  /** The response status, or undefined if there was no response. */
  status: number | undefined;
  /** Returns the start of the response. */
  excerpt: () => string;
  transcribe: () => TranscriptEntry[];
  /** The HTTP exchange, if there was one. It is searched for credentials, which the target may echo. */
  http?: {
    request: { headers: Headers; body: Buffer | undefined; messages?: unknown; secrets?: readonly string[] };
    head: { headers: Headers; cookies: readonly string[] | undefined } | undefined;
  };
}

/** Anything that adds 1 to `sent`: a request, a `measure` call, or an outcome of the script itself. */
export interface RequestSample {
  /** The latency, or undefined if nothing was timed. */
  latencyMs: number | undefined;
  bytes: number;
  /** The size of the request body, or of the message that was sent. */
  bytesSent?: number;
  /** The status that the response is counted under, or undefined if there was no response with a status. */
  countedStatus?: number | string;
  failure: Failure | undefined;
  /** True if the sample is neither an attempted request nor a `measure` call, so no target can have seen it. */
  sentNothing?: boolean;
  /** The time that the latency is measured from. It is absent for an outcome of the script itself. */
  readonly timedFrom?: number;
  readonly endedAt?: number;
  /** For a sample without `timedFrom`, the time at which its work was due or began. It defaults to now. */
  readonly startedAt?: number;
  /**
   * Whether the worker may have caused the outcome. The Recorder sets it, and values derived from the sample inherit
   * it.
   */
  disturbed?: boolean;
  /** True if a stop ended the request before its expectations or checks held. */
  unjudged?: boolean;
  /** True if the failure has already been counted, such as the loss of the connection that the request used. */
  alreadyCounted?: boolean;
  /** The connections that were opened for the request. */
  connections?: ConnectionTimes[];
  firstByteMs?: number;
  /** The download time, or undefined if the response was incomplete. */
  downloadMs?: number;
  /** The trace ID, if the trace is sampled. */
  traceId?: string;
  /** Returns the details of the sample. It is called only when they are shown. */
  describe?(): SampleDetails;
}

/** A failure in which nothing was sent. */
export interface Unsent extends RequestSample {
  failure: Failure;
  sentNothing: true;
  stopped?: undefined;
}

export function createUnsentSample(failure: Failure, disturbed = false, startedAt?: number): Unsent {
  return { latencyMs: undefined, bytes: 0, failure, sentNothing: true, disturbed, startedAt };
}

/** Returns the time that places a sample, and everything that is derived from it, in a second. */
export function getStartTime({ timedFrom, startedAt }: RequestSample): number | undefined {
  return timedFrom ?? startedAt;
}
