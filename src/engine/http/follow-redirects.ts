import type { Step } from '../../stats/tally.js';
import type { Exchange } from './exchange.js';
import type { Request } from './message.js';
import { isRedirect, nextHop } from './redirect.js';
import type { SendOptions } from './session.js';
import type { User } from '../users/user.js';

/** How a request is sent and counted. */
export interface Call extends SendOptions {
  step: Step;
  hook?: string;
  /** A redirect with one of these statuses is the answer that was wanted. */
  statuses: readonly number[] | undefined;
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
  for (let hops = 0; shared.network.followRedirects && isRedirect(exchange); hops++) {
    const next = call.statuses?.includes(exchange.status) ? undefined : nextHop(hop, exchange, hops);
    if (!next) break;
    if (next.origin.href !== hop.origin.href) shared.target.addOwnHeaders(next.headers, next.origin, user);
    shared.recorder.count(user, call.step, exchange, call.hook);
    [hop, exchange] = [next, await session.send(next, call)];
  }
  return exchange;
}
