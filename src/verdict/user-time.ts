import { SERIES } from '../api/result/series-names.js';
import type { Workload } from '../api/workload/workload.js';
import type { Histogram } from '../stats/histogram.js';
import type { Scope } from '../stats/series.js';
import type { Tally } from '../stats/tally.js';
import { formatLatency } from '../api/grammar/duration.js';
import { formatPercent } from '../text/format.js';
import { scopeOfWorkloads } from './scope.js';

/* How a workload's users spent their time, and what follows from it. */

/** A request this slow has stalled its user. */
const STALL = { timesTheMedian: 10, leastMs: 1000 };
const MAX_STALLED_SHARE = 0.2;

interface UserTime {
  scope: Scope;
  /** In iterations and in the think time after them. */
  totalMs: number;
  latency: Histogram;
}

function userTimeOf(workload: Workload, tally: Tally): UserTime {
  const { thinkTime } = workload;
  const scope = scopeOfWorkloads([workload]);
  const { sum, count } = tally.series.merged(SERIES.duration, scope);
  const { latency } = tally.total(scope);
  const totalMs = Math.max(latency.sum, sum + (count * (thinkTime.minMs + thinkTime.maxMs)) / 2);
  return { scope, totalMs, latency };
}

/** The time that users waited for the target. A step that `receive.for` ends has no latency, and still waited for its head. */
function waitedMsOf({ steps, series }: Tally, scope: Scope): number {
  const ofRequests = steps
    .filter(({ scenario, name }) => scope({ scenario, step: name }))
    .map(({ scenario, name, counts }) =>
      Math.max(
        counts.latency.sum,
        series.merged('firstByte', (key) => key.scenario === scenario && key.step === name).sum,
      ),
    );
  return ofRequests.reduce((sum, ms) => sum + ms, series.sum(SERIES.pollWaitMs, scope) ?? 0);
}

/** Says so if the workload's cap on users would have dropped iterations even had every answer come at once. */
export function poolTooSmall(workload: Workload, tally: Tally): string | undefined {
  const { scope, totalMs } = userTimeOf(workload, tally);
  const [started = 0, dropped = 0] = [SERIES.started, SERIES.dropped].map((name) =>
    tally.series.sum(name, scope),
  );
  if (workload.pacing.kind !== 'open' || dropped === 0 || totalMs === 0) return undefined;
  const waitedShare = waitedMsOf(tally, scope) / totalMs;
  if (dropped / (started + dropped) <= waitedShare) return undefined;
  return `users spent ${formatPercent(1 - waitedShare)} of their time thinking, so there were too few for this rate however quick the target. Raise maxUsers, or load.users if that is the cap`;
}

/** Stalled users send nothing, so a closed load has few samples of the very time that was worst. */
export function stallNote(workload: Workload, tally: Tally): string | undefined {
  const { totalMs, latency } = userTimeOf(workload, tally);
  if (workload.pacing.kind !== 'closed' || latency.count === 0) return undefined;
  const boundMs = Math.max(STALL.leastMs, STALL.timesTheMedian * latency.percentile(50));
  const stalled = latency.above(boundMs);
  const share = Math.min(1, stalled.sum / totalMs);
  if (share < MAX_STALLED_SHARE) return undefined;
  return `Users were stalled for ${formatPercent(Number(share.toFixed(2)))} of their time, by the ${formatPercent(stalled.count / latency.count)} of requests that took over ${formatLatency(boundMs)}. Stalled users send nothing, so the percentiles hide this: an open load (load.rate) would show it.`;
}
