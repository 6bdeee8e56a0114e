import { formatDuration } from '../api/grammar/duration.js';
import { User } from '../engine/users/user.js';
import { INTERRUPTED } from '../net/failure.js';
import { HookError } from '../scenarios/script/scenario.js';
import { Activity, type HookName } from './vu/activity.js';
import type { Host } from './vu/host.js';
import { initialize } from './vu/init.js';
import type { Script } from './vu/script.js';
import { Vu } from './vu/vu.js';

/**
 * Runs an exported hook in a VU of its own. Resolves to what it returned, or to undefined if it was stopped. Rejects
 * with a HookError if it throws or exceeds its timeout.
 */
export async function runHook(
  script: Script,
  host: Host,
  hook: HookName,
  args: unknown[],
): Promise<{ value: unknown } | undefined> {
  const { shared, metrics } = host;
  const { options, scenarios } = host.spec.k6Test;
  const vu = new Vu(script, 0, host);
  await initialize(vu);
  vu.tags = metrics.buildTags(hook);
  const user = new User(0, shared);
  const activity = new Activity(vu, { host, user, scenario: scenarios[0]?.name ?? 'default', hook });
  const limitMs = options[`${hook}TimeoutMs`];
  activity.deadline = activity.startedAt + limitMs;
  const stop = (): void => void activity.stop();
  const cancel = shared.clock.after(limitMs + 1, stop);
  if (hook === 'setup') shared.barrier.signal.addEventListener('abort', stop);
  const ending = await activity.execute(vu.exports[hook], args);
  cancel();
  user.abort(INTERRUPTED);
  user.disconnect();
  if (ending.kind === 'returned') return ending;
  if (shared.clock.now() >= activity.deadline)
    throw new HookError(
      `${hook} did not finish within ${formatDuration(limitMs)}: raise options.${hook}Timeout`,
    );
  if (ending.kind === 'threw') throw new HookError(`${hook} threw: ${script.explain(ending.thrown)}`);
  return undefined;
}
