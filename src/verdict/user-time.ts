import { SERIES } from '../api/result/series-names.js';
import type { Workload } from '../api/workload/workload.js';
import type { Tally } from '../stats/tally.js';
import { formatPercent } from '../text/format.js';
import { count } from './measure.js';
import { scopeOfWorkloads } from './scope.js';

/* How a workload's users spent their time, and what follows from it. */

/** A request this slow for its step has stalled its user. */
const STALL = { timesTheMedian: 10, leastMs: 1000 };
/** A wait for tokens is named as a cause from this share of the users' time. */
const MIN_TOKEN_SHARE = 0.1;

/** The time that the users of a closed load spent on a few slow requests, and so did not spend sending others. */
export interface Stalls {
  /** Of the users' time. */
  share: number;
  meanMs: number;
  /** The share of the users' time that went to work that timed out or was interrupted. */
  hungShare: number;
}

/** The time in iterations and in the think time after them. */
function userTimeMs(workload: Workload, tally: Tally): number {
  const { minMs, maxMs } = workload.thinkTime;
  const scope = scopeOfWorkloads([workload]);
  const iterations = tally.series.merged(SERIES.duration, scope);
  return iterations.sum + (iterations.count * (minMs + maxMs)) / 2;
}

/** Says so if the workload's cap on users would have dropped iterations even if every response had come at once. */
export function poolTooSmall(workload: Workload, tally: Tally): string | undefined {
  const total = (name: string): number => count(tally, name, scopeOfWorkloads([workload]));
  const [dropped, busyMs] = [total(SERIES.dropped), total(SERIES.userBusyMs)];
  if (dropped === 0 || busyMs === 0) return undefined;
  const waitedShare = (total(SERIES.userWaitMs) + total(SERIES.tokenWaitMs)) / busyMs;
  if (dropped / (total(SERIES.started) + dropped) <= waitedShare) return undefined;
  return `users spent ${formatPercent(1 - waitedShare)} of their time thinking, so there were too few for this rate however quick the target. Raise maxUsers, or load.users if that is the cap`;
}

/** Says so if users spent much of their time waiting for OAuth2 tokens, which is in no latency. */
export function describeTokenWait(workloads: readonly Workload[], tally: Tally): string | undefined {
  const waitedMs = count(tally, SERIES.tokenWaitMs);
  const share = waitedMs / workloads.reduce((sum, workload) => sum + userTimeMs(workload, tally), waitedMs);
  return share >= MIN_TOKEN_SHARE
    ? `Users spent ${formatPercent(share)} of their time waiting for the OAuth2 token server`
    : undefined;
}

/** Each step is measured against its own median, so that an endpoint that is always slow stalls nobody. */
function slowRequests(workload: Workload, tally: Tally): { count: number; sum: number } {
  const found = tally.steps
    .filter(({ scenario, counts }) => workload.scenarios.includes(scenario) && counts.latency.count > 0)
    .map(({ counts: { latency } }) =>
      latency.above(Math.max(STALL.leastMs, STALL.timesTheMedian * latency.percentile(50))),
    );
  return found.reduce((a, b) => ({ count: a.count + b.count, sum: a.sum + b.sum }), { count: 0, sum: 0 });
}

/** A script may count a slow and a quick endpoint as one step. Its iterations are steady unless something stalled. */
function slowIterationsMs({ scenarios }: Workload, { series }: Tally): number {
  return scenarios.reduce((sum, name) => {
    const durations = series.merged(SERIES.duration, ({ scenario }) => scenario === name);
    return sum + (durations.count > 0 ? durations.above(durations.percentile(10) + STALL.leastMs).sum : 0);
  }, 0);
}

/** Undefined unless the workload is a closed load of a set length: any other sends as much, however slow the target. */
export function stallsIn(workload: Workload, tally: Tally): Stalls | undefined {
  if (workload.pacing.kind !== 'closed' || workload.pacing.quota !== undefined) return undefined;
  const hungMs = count(tally, SERIES.hungMs, scopeOfWorkloads([workload]));
  const slow = slowRequests(workload, tally);
  const stalledMs = Math.max(hungMs, Math.min(slow.sum, slowIterationsMs(workload, tally)));
  if (stalledMs === 0) return undefined;
  const totalMs = Math.max(stalledMs, userTimeMs(workload, tally));
  const meanMs = slow.count > 0 ? slow.sum / slow.count : hungMs / Math.max(1, tally.total().errors);
  return { share: stalledMs / totalMs, meanMs, hungShare: hungMs / totalMs };
}
