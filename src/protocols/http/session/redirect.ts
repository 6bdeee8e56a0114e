import { LIMITS } from '../../../api/limits.js';
import { parseAddress, formatAddress, type Address } from '../../../net/address.js';
import { decodeHeaderValue } from '../../../text/http.js';
import type { HttpExchange } from '../message/exchange.js';
import type { Request } from '../message/message.js';
import type { RedirectPolicy } from './redirect-policy.js';

const REDIRECTS = new Set([301, 302, 303, 307, 308]);
/** Only these headers are sent to another origin, because any other header could be a custom credential. */
const HARMLESS = ['user-agent', 'accept', 'accept-encoding', 'accept-language', 'content-type', 'connection'];

export function isRedirect({ head, failure }: HttpExchange): boolean {
  return head?.headers.location !== undefined && REDIRECTS.has(head.status) && !failure;
}

/**
 * Resolves `link` against the URL of `request`, as a browser does. Returns undefined unless the result is an HTTP URL.
 */
export function resolveLink(
  link: string,
  request: Pick<Request, 'origin' | 'path' | 'headers'>,
): Address | undefined {
  const base = formatAddress(request);
  const url = URL.canParse(link, base) ? new URL(link, base) : undefined;
  if (!url?.protocol.match(/^https?:$/)) return undefined;
  // A server that is reached with a different Host header uses that name in links to itself.
  const itself =
    url.origin === request.origin.href ||
    (url.host === request.headers.host && (url.protocol === 'https:') === request.origin.secure);
  const { origin, path } = parseAddress(url.href);
  if (!itself || request.origin.http2For) return { origin, path };
  const { authorization } = origin;
  return { origin: authorization ? { ...request.origin, authorization } : request.origin, path };
}

/**
 * Returns the request that follows the redirect in `exchange`. If the redirect cannot be followed, marks the exchange
 * as failed instead. `request` is the redirected request as written, without the user's cookies.
 */
export function buildRedirectRequest(
  request: Request,
  exchange: HttpExchange,
  policy: Pick<RedirectPolicy, 'allows'>,
): Request | undefined {
  const { hops, firstHost } = request.via ?? { hops: 0, firstHost: request.origin.hostname };
  const location = decodeHeaderValue(exchange.head?.headers.location ?? '');
  const address = resolveLink(location, request);
  if (hops >= LIMITS.redirects || !address) {
    const message =
      hops >= LIMITS.redirects ? `more than ${LIMITS.redirects} redirects` : `cannot follow "${location}"`;
    exchange.failure = { kind: 'redirects', message };
    return undefined;
  }
  const { origin, path } = address;
  const { status } = exchange;
  const becomesGet = status === 303 ? request.method !== 'HEAD' : status < 303 && request.method === 'POST';
  const sameOrigin = origin.href === request.origin.href;
  if (!sameOrigin && !policy.allows(origin.hostname, firstHost)) {
    const message = `the redirect to ${origin.hostname} was not followed, because that host is outside the target's site. To send load to it, add it to target.redirectHosts; to accept the redirect, add ${status} to expect.status`;
    exchange.failure = { kind: 'redirects', message };
    return undefined;
  }
  const kept = Object.entries(request.headers).filter(
    ([name]) => (sameOrigin || HARMLESS.includes(name)) && !(becomesGet && name === 'content-type'),
  );
  return {
    origin,
    path,
    method: becomesGet ? 'GET' : request.method,
    headers: { host: origin.host, ...Object.fromEntries(kept) },
    body: becomesGet ? undefined : request.body,
    via: { hops: hops + 1, firstHost },
  };
}
