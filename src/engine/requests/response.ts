import type { Messages } from '../../api/grammar/stream-message.js';
import type { LinkBase } from '../templates/template.js';

/** What expectations and captures read, whatever the protocol. */
export interface Response {
  readonly status: number;
  /** Absent in a protocol whose answers hold no relative links. */
  readonly request?: LinkBase;
  /** Undefined when nothing was timed. */
  latencyMs: number | undefined;
  /** Present if it was read as messages. */
  readonly messages?: Messages;
  /** By name in lower case. */
  headers(): Readonly<Record<string, string | undefined>>;
  /** `name` is in lower case. */
  header(name: string): string | undefined;
  /** The values of a cookie, as this answer sets it or else as its user holds it. Absent in a protocol without cookies. */
  cookies?(name: string): string[];
  /** Throws a FailureError if the body cannot be had. */
  text(): string;
  /** Undefined if the text is not JSON. Long whole numbers are strings. */
  json(): unknown;
}

/** Keeps no more of a request than links need, so that its body can be freed. */
export function linkBaseOf({ origin, path, headers }: LinkBase, baseHref: string | undefined): LinkBase {
  return { origin, path, headers, baseHref };
}
