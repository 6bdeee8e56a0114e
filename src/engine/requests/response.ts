import type { Messages } from '../../api/grammar/stream-message.js';
import type { LinkBase } from '../templates/template.js';

/** The view of a response that expectations and captures read, in any protocol. */
export interface Response {
  readonly status: number;
  /** The base for relative links. It is absent in a protocol whose responses have no relative links. */
  readonly request?: LinkBase;
  /** The latency, or undefined if nothing was timed. */
  latencyMs: number | undefined;
  /** The messages, if the response was read as messages. */
  readonly messages?: Messages;
  /** Returns the headers, keyed by lowercase name. */
  headers(): Readonly<Record<string, string | undefined>>;
  /** Returns one header. `name` must be lowercase. */
  header(name: string): string | undefined;
  /**
   * Returns the values of a cookie that this response sets, or else the values that the user already has. It is absent
   * in a protocol without cookies.
   */
  cookies?(name: string): string[];
  /** Returns the body as a string. Throws a FailureError if the body is not available. */
  text(): string;
  /** Returns the parsed body, or undefined if it is not JSON. Integers too large for a double are strings. */
  json(): unknown;
}

/** Copies only the fields of a request that links need, so that the request body can be freed. */
export function toLinkBase({ origin, path, headers }: LinkBase, baseHref: string | undefined): LinkBase {
  return { origin, path, headers, baseHref };
}
