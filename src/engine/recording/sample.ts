import type { ConnectionTimes } from '../../net/connection-times.js';
import type { Failure } from '../../net/failure.js';

type Headers = Readonly<Record<string, string | undefined>>;

/** One message of an attempt, as `onrush try` shows it. */
export interface TranscriptEntry {
  direction: 'sent' | 'received';
  /** Such as a request line or a status. */
  summary: string;
  headers?: Headers;
  body: string | Uint8Array;
}

/** What error samples and the request log show of an attempt, in any protocol. Nothing here is redacted yet. */
export interface SampleDetails {
  method: string;
  url: string;
  /** Undefined when no answer came. */
  status: number | undefined;
  /** The start of the answer. */
  excerpt: () => string;
  transcribe: () => TranscriptEntry[];
  /** Present if the attempt made an HTTP request. It is searched for credentials, which the target may echo. */
  http?: {
    request: { headers: Headers; body: Buffer | undefined; messages?: unknown };
    head: { headers: Headers; cookies: readonly string[] | undefined } | undefined;
  };
}

/** Anything that adds one to `sent`: a request, a `measure` call, or a script's own outcome. */
export interface RequestSample {
  /** Undefined when nothing was timed. */
  latencyMs: number | undefined;
  bytes: number;
  failure: Failure | undefined;
  /** True when it is neither a request that was tried nor a `measure` call, so that no target can have seen it. */
  sentNothing?: boolean;
  /** Absent for a script's own outcome. */
  readonly timedFrom?: number;
  readonly endedAt?: number;
  /** Set by the Recorder if the worker may have caused the outcome. Whatever is derived from the attempt inherits this. */
  disturbed?: boolean;
  /** True if a stop ended the attempt before its expectations or checks held. */
  unjudged?: boolean;
  /** True if it only met a failure that has been counted before, such as the loss of its connection. */
  alreadyCounted?: boolean;
  /** The connections that were opened for it. */
  connections?: ConnectionTimes[];
  firstByteMs?: number;
  /** Undefined unless the answer came whole. */
  downloadMs?: number;
  /** The id of its trace, if that is sampled. */
  traceId?: string;
  /** Called only when the details are shown. */
  describe?(): SampleDetails;
}

/** A failure in which nothing was sent. */
export interface Unsent extends RequestSample {
  failure: Failure;
  sentNothing: true;
  stopped?: undefined;
}

export function unsent(failure: Failure, disturbed = false): Unsent {
  return { latencyMs: undefined, bytes: 0, failure, sentNothing: true, disturbed };
}
