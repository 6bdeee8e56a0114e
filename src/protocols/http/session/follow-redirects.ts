import type { Timing } from '../../../engine/requests/step.js';
import type { User } from '../../../engine/users/user.js';
import { failureOf } from '../../../net/failure.js';
import type { Step } from '../../../stats/tally.js';
import type { Exchange } from '../message/exchange.js';
import type { Request } from '../message/message.js';
import { isRedirect, nextHop } from './redirect.js';
import type { SendOptions } from './session.js';

/** How a request is sent and counted. */
export interface Call extends SendOptions {
  step: Step;
  hook?: string;
  /** A redirect with one of these statuses is the answer that was wanted. */
  statuses: readonly number[] | undefined;
  /** Is told of a wait for a token between two hops. */
  timing?: Timing;
}

/** Tells whoever supplies tokens of a 401 that was not the answer wanted. */
export function noteRejection({ status, request }: Exchange, { statuses }: Call, user: User): void {
  if (status === 401 && !statuses?.includes(status)) user.shared.auth?.noteRejected(request, user);
}

/** `hop`, with what the target's requests carry. Undefined if no token can be had, and `from` has then failed. */
async function enterOrigin(
  hop: Request,
  from: Exchange,
  call: Call,
  user: User,
): Promise<Request | undefined> {
  const { target, auth } = user.shared;
  target.addOwnHeaders(hop.headers, hop.origin, user);
  try {
    const authorized = auth?.authorize(hop, user) ?? hop;
    return authorized instanceof Promise
      ? await (call.timing?.exclude(authorized) ?? authorized)
      : authorized;
  } catch (error) {
    from.failure = failureOf(error, 'auth');
    return undefined;
  }
}

/** Follows `first` to its last hop, and counts each before that one, which is left to the caller to judge. */
export async function followRedirects(
  request: Request,
  first: Exchange,
  call: Call,
  user: User,
): Promise<Exchange> {
  const { session, shared } = user;
  let [hop, exchange] = [request, first];
  const { redirects } = shared;
  for (let hops = 0; redirects && isRedirect(exchange); hops++) {
    let next = call.statuses?.includes(exchange.status) ? undefined : nextHop(hop, exchange, hops);
    if (next && next.origin.href !== hop.origin.href) {
      const { hostname } = next.origin;
      if (!redirects.allows(hostname, request.origin.hostname)) {
        const message = `the redirect to ${hostname} was not followed, because that host is outside the target's site. To send load to it, add it to target.redirectHosts; to accept the redirect, add ${exchange.status} to expect.status`;
        exchange.failure = { kind: 'redirects', message };
        break;
      }
      next = await enterOrigin(next, exchange, call, user);
    }
    if (!next) break;
    shared.recorder.count(user, call.step, exchange, call.hook);
    user.noteResponse(exchange);
    [hop, exchange] = [next, await session.send(next, call)];
    noteRejection(exchange, call, user);
  }
  return exchange;
}
