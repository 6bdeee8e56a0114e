import { formatDuration } from '../../api/grammar/duration.js';
import type { Activity } from '../vu/activity.js';
import type { Host } from '../vu/host.js';
import { freezeCopy } from './frozen.js';

interface WrittenOptions {
  vus?: unknown;
  duration?: unknown;
  iterations?: unknown;
  stages?: unknown;
  scenarios?: Record<string, object | undefined>;
}

/** Returns the fields of the scenario that the shortcut options stand for. */
function expandShortcuts(
  executor: string,
  { vus = 1, duration, iterations = 1, stages }: WrittenOptions,
): object {
  if (executor === 'ramping-vus') return { startVUs: vus, stages };
  return executor === 'constant-vus' ? { vus, duration } : { vus, iterations, maxDuration: duration };
}

function consolidate({ spec }: Host, written: WrittenOptions): object {
  const { setupTimeoutMs, teardownTimeoutMs, handleSummaryTimeoutMs, ...options } = spec.k6Test.options;
  const scenarios = spec.k6Test.scenarios.map(({ name, ...scenario }) => {
    const own = written.scenarios?.[name] ?? expandShortcuts(scenario.executor, written);
    return [name, { ...own, ...scenario }] as const;
  });
  return {
    ...written,
    ...options,
    setupTimeout: formatDuration(setupTimeoutMs),
    teardownTimeout: formatDuration(teardownTimeoutMs),
    handleSummaryTimeout: formatDuration(handleSummaryTimeoutMs),
    scenarios: Object.fromEntries(scenarios),
  };
}

const createCache = (): { options?: object } => ({});

/** Returns the script's options with the flags and the defaults applied, as `test.options` has them. */
export function getTestOptions({ host, vu }: Activity): object {
  const written = { ...(vu.exports.options as WrittenOptions | undefined), ...host.spec.k6?.options };
  return (host.getState(createCache).options ??= freezeCopy(consolidate(host, written)) as object);
}
