import { FailureError } from '../../../net/failure.js';
import { firstFailure } from '../../../scenarios/responses/rules.js';
import type { Caller } from '../../../scenarios/script/caller.js';
import type { Invocation } from '../../../scenarios/script/invocation.js';
import { checksOf } from '../../../scenarios/script/options.js';
import { receiveRulesOf } from '../../../scenarios/script/receive.js';
import { markCounted, Stopped } from '../../../scenarios/script/thrown.js';
import type { HttpResponse } from '../../../scenarios/script/types.js';
import { followRedirects, noteRejection } from '../session/follow-redirects.js';
import { isRedirect } from '../session/redirect.js';
import { statusFailure } from '../steps/status.js';
import { StreamReader } from '../streams/reader.js';
import { buildRequest, checkCall, ScriptResponse } from './request.js';

/** Sends and counts one request of a script's. It throws if no whole answer came. */
export async function sendRequest(
  caller: Caller,
  owner: Invocation,
  [method, url, ...rest]: [string, string | URL, ...unknown[]],
): Promise<HttpResponse> {
  const { user } = caller;
  const { barrier, auth, recorder } = user.shared;
  const options = checkCall(method, url, rest);
  const { name, expect, receive } = options;
  const checks = checksOf(expect);
  const built = buildRequest(method, url, options, user);
  let request = built instanceof Promise ? await built : built;
  const call = caller.callOf(owner, name, options.timeout, expect?.status);
  const reader =
    receive === undefined
      ? undefined
      : new StreamReader(receiveRulesOf(receive, owner, call.step, recorder), user, user);
  if (reader) call.readBody = reader.readBody;
  if (!barrier.open) await caller.passBarrier(owner);
  if (auth) request = await caller.authorize(owner, name, request);
  owner.attempts++;
  let exchange = await user.session.send(request, call, owner.takeDueAt());
  noteRejection(exchange, call, user);
  if (isRedirect(exchange)) exchange = await followRedirects(request, exchange, call, user);
  if (reader) await reader.finish(exchange);
  const stopped = exchange.messages?.ending === 'stop';
  const broken = exchange.failure && new FailureError(exchange.failure.kind, exchange.failure.message);
  if (!stopped)
    exchange.failure ??=
      statusFailure(exchange.status, call.statuses) ?? firstFailure(checks, exchange, user);
  caller.count(owner, name, exchange);
  if (stopped) throw new Stopped('the run has stopped');
  if (broken) throw markCounted(broken);
  return new ScriptResponse(exchange, recorder.secrets);
}
