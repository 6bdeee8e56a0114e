import { LIMITS } from '../../api/spec/limits.js';
import type { Exchange } from './exchange.js';
import { addressOf, urlOf, type Request } from './message.js';

const REDIRECTS = new Set([301, 302, 303, 307, 308]);
/** Any other header may be a credential under a name of the test's own, so only these go to another host. */
const HARMLESS = ['user-agent', 'accept', 'accept-encoding', 'accept-language', 'content-type', 'connection'];

export function isRedirect({ head, failure }: Exchange): boolean {
  return head?.headers.location !== undefined && REDIRECTS.has(head.status) && !failure;
}

/**
 * The request that follows `exchange`, in which `request` was redirected. If there can be none, the
 * exchange is marked as failed. `request` is as it was written, without the user's cookies.
 */
export function nextHop(request: Request, exchange: Exchange, hops: number): Request | undefined {
  const location = Buffer.from(exchange.head?.headers.location ?? '', 'latin1').toString();
  const url = URL.canParse(location, urlOf(request)) ? new URL(location, urlOf(request)) : undefined;
  if (hops >= LIMITS.redirects || !url?.protocol.match(/^https?:$/)) {
    const message =
      hops >= LIMITS.redirects ? `more than ${LIMITS.redirects} redirects` : `cannot follow "${location}"`;
    exchange.failure = { kind: 'redirects', message };
    return undefined;
  }
  // A server that is reached under another name redirects to that name, and means itself.
  const itself = url.host === request.headers.host && (url.protocol === 'https:') === request.origin.secure;
  const { origin, path } = addressOf(
    `${itself ? request.origin.href : url.origin}${url.pathname}${url.search}`,
  );
  const { status } = exchange;
  const becomesGet = status === 303 ? request.method !== 'HEAD' : status < 303 && request.method === 'POST';
  const sameOrigin = origin.href === request.origin.href;
  const kept = Object.entries(request.headers).filter(
    ([name]) => (sameOrigin || HARMLESS.includes(name)) && !(becomesGet && name === 'content-type'),
  );
  return {
    origin,
    path,
    method: becomesGet ? 'GET' : request.method,
    headers: { host: origin.host, ...Object.fromEntries(kept) },
    body: becomesGet ? undefined : request.body,
  };
}
