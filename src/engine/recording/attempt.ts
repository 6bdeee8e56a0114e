import type { Failure } from './failure.js';

/** What error samples and the request log show of an attempt, in any protocol. Nothing here is redacted yet. */
export interface AttemptDetails {
  method: string;
  url: string;
  /** Undefined when no answer came. */
  status: number | undefined;
  /** The start of the answer. */
  excerpt: () => string;
}

/** Anything that adds one to `sent`: a request, a `measure` call, or a script's own outcome. */
export interface Attempt {
  /** Undefined when nothing was timed. */
  latencyMs: number | undefined;
  bytes: number;
  failure: Failure | undefined;
  /** True when it is neither a request that was tried nor a `measure` call, so that no target can have seen it. */
  sentNothing?: boolean;
  /** Called only when the details are shown. */
  describe?(): AttemptDetails;
}
