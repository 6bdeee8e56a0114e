import { formatDuration } from '../../api/grammar/duration.js';
import type { Spec } from '../../api/spec/spec.js';
import { followRedirects } from '../http/follow-redirects.js';
import { Recorder } from '../recording/recorder.js';
import type { WorkerContext } from '../compile/context.js';
import { compileStep } from '../steps/scenario.js';
import { User } from '../users/user.js';

const POLL_MS = 500;
const MAX_ASK_MS = 5000;

/** Polls `spec.startWhen`, uncounted. Resolves to undefined once it holds or the run stops, or to why it never did. */
export async function awaitTarget(
  { startWhen, target }: Spec,
  limitMs: number,
  counted: WorkerContext,
): Promise<string | undefined> {
  if (!startWhen) return undefined;
  const shared = { ...counted, recorder: new Recorder(counted.recorder.redactor) };
  const { path, url = target?.url, expect } = startWhen;
  const step = compileStep(
    path ? { path, expect } : { url, expect },
    shared.recorder.step('', 'startWhen'),
    shared,
  );
  const user = new User(0, shared);
  const deadline = performance.now() + limitMs;
  while (!shared.barrier.stopped) {
    const call = { ...step, timeoutMs: Math.min(step.timeoutMs, MAX_ASK_MS, limitMs) };
    const request = step.request(user);
    const exchange = await followRedirects(request, await user.session.send(request, call), call, user);
    // A kept connection would go on reaching the old version.
    user.session.close();
    const failure = exchange.failure ?? step.rules.apply(exchange, user);
    if (!failure) break;
    if (performance.now() >= deadline)
      return `startWhen did not hold within ${formatDuration(limitMs)}: ${failure.message}`;
    await user.sleep(POLL_MS);
  }
  return undefined;
}
