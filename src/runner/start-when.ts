import { formatDuration } from '../api/grammar/duration.js';
import type { Spec } from '../api/spec/spec.js';
import { Recorder } from '../engine/recording/recorder.js';
import { User } from '../engine/users/user.js';
import type { Failure } from '../net/failure.js';
import { compileStep } from '../scenarios/steps/compile.js';
import { walk } from '../scenarios/steps/walker.js';
import { clip, toOneLine } from '../text/format.js';
import type { CompiledTest } from './compiled-test.js';

const POLL_MS = 500;
/** The timeout of the first poll, because a target that is not up may never respond. It doubles after each timeout. */
const FIRST_TIMEOUT_MS = 5000;

/**
 * Polls `spec.startWhen` without counting the requests. Resolves to undefined once the condition holds or the run
 * stops. Otherwise, resolves to the reason that the condition never held.
 */
export async function awaitTarget(
  { startWhen, target }: Spec,
  limitMs: number,
  { shared: counted, compileOperation }: CompiledTest,
): Promise<string | undefined> {
  if (!startWhen) return undefined;
  let failure: Failure | undefined;
  const recorder = new Recorder(counted.recorder.redactor, {
    onSample: (_user, _step, sample) => (failure = sample.failure),
  });
  const shared = { ...counted, recorder };
  const { path, url = target?.url, expect } = startWhen;
  const spec = { name: 'startWhen', expect, ...(path ? { path } : { url }) };
  const user = new User(0, shared);
  const deadline = shared.clock.now() + limitMs;
  let pollTimeoutMs = FIRST_TIMEOUT_MS;
  while (!shared.barrier.stopped) {
    const timeoutMs = Math.min(shared.timeoutMs, pollTimeoutMs, limitMs);
    await walk(
      [compileStep(spec, '', { shared: { ...shared, timeoutMs }, compileOperation })],
      user,
      Infinity,
    );
    // A reused connection would keep reaching the old version of the target.
    user.closeSessions();
    if (!failure) break;
    if (failure.kind === 'timeout') pollTimeoutMs *= 2;
    if (shared.clock.now() >= deadline) {
      const why = clip(toOneLine(recorder.redactor.redact(failure.message)), 500);
      return `startWhen did not hold within ${formatDuration(limitMs)}: ${why}`;
    }
    await user.sleep(POLL_MS);
  }
  return undefined;
}
