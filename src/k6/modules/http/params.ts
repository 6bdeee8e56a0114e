import { toMilliseconds } from '../../../api/k6/duration.js';
import type { Tags } from '../../../api/spec/k6-test.js';
import { demand, isRecord } from '../../../scenarios/script/options.js';
import { isAbsent, toText } from '../values.js';

const RESPONSE_TYPES = ['text', 'binary', 'none'];
const NO_PARAMS = {};

/** Returns a call's params. As in k6, a key that k6 does not know has no effect, and neither does any other value. */
export function toParams(params: unknown): Record<string, unknown> {
  return isRecord(params) ? params : NO_PARAMS;
}

export function parseTimeout(timeout: unknown): number {
  const ms = toMilliseconds(timeout);
  demand(
    typeof ms === 'number' && ms > 0,
    "params.timeout must be milliseconds above zero, or a duration such as '30s'",
  );
  return ms;
}

export function parseRedirects(redirects: unknown): number {
  demand(Number(redirects) >= 0, 'params.redirects must be the number of redirects to follow, such as 0');
  return Math.floor(Number(redirects));
}

export function parseResponseType(responseType: unknown, discardsByDefault: boolean): string {
  if (isAbsent(responseType)) return discardsByDefault ? 'none' : 'text';
  const type = toText(responseType);
  demand(RESPONSE_TYPES.includes(type), `"${type}" is not a responseType: use ${RESPONSE_TYPES.join(', ')}`);
  return type;
}

/** Returns whether `params.auth` asks for Digest. Otherwise, the credentials in a URL are sent as Basic. */
export function usesDigest(auth: unknown): boolean {
  demand(auth !== 'ntlm', "params.auth: 'ntlm' is not supported: use 'basic' or 'digest'");
  return auth === 'digest';
}

/** Returns the request's own tags, or undefined if it has none. */
export function readTags({ tags }: Record<string, unknown>): Record<string, unknown> | undefined {
  return isRecord(tags) ? tags : undefined;
}

/**
 * Returns `vuTags` with a request's own tags. Most requests have only `name`, which is handled apart, and need no copy.
 */
export function addOwnTags(vuTags: Tags, own: Record<string, unknown> | undefined): Tags {
  let tags: Record<string, string> | undefined;
  for (const name in own) if (name !== 'name') (tags ??= Object.assign({}, vuTags))[name] = toText(own[name]);
  return tags ?? vuTags;
}

export function parseMethod(method: unknown): string {
  if (method === 'GET' || method === 'POST') return method;
  demand(
    !isAbsent(method) && /^[A-Za-z_-]+$/.test(toText(method)),
    `"${toText(method)}" is not an HTTP method`,
  );
  return toText(method).toUpperCase();
}
