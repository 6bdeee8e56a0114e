import { SERIES } from '../api/result/series-names.js';
import type { Workload } from '../api/workload/workload.js';
import type { Tally } from '../stats/tally.js';
import { formatPercent } from '../text/format.js';
import { count } from './measure.js';
import { createWorkloadsScope } from './scope.js';

/* These functions analyze how the users of a workload spent their time. */

/** A request counts as a stall if it is this slow compared with the other requests of its step. */
const STALL = { timesTheMedian: 10, leastMs: 1000 };
/** Waiting for tokens is reported as a cause if it takes at least this fraction of the users' time. */
const MIN_TOKEN_SHARE = 0.1;

/** The time that the users of a closed load spent on a few slow requests instead of sending other requests. */
export interface Stalls {
  /** The stalled time as a fraction of the users' time. */
  share: number;
  meanMs: number;
  /** The fraction of the users' time that was spent on work that timed out or was interrupted. */
  hungShare: number;
}

/** Returns the time spent in iterations and in the think time after them. */
function computeUserTimeMs(workload: Workload, tally: Tally): number {
  const { minMs, maxMs } = workload.thinkTime;
  const scope = createWorkloadsScope([workload]);
  const iterations = tally.series.merged(SERIES.duration, scope);
  return iterations.sum + (iterations.count * (minMs + maxMs)) / 2;
}

/** Returns a message if the workload's user limit would have dropped iterations even with instant responses. */
export function explainPoolTooSmall(workload: Workload, tally: Tally): string | undefined {
  const total = (name: string): number => count(tally, name, createWorkloadsScope([workload]));
  const [dropped, busyMs] = [total(SERIES.dropped), total(SERIES.userBusyMs)];
  if (dropped === 0 || busyMs === 0) return undefined;
  const waitedShare = (total(SERIES.userWaitMs) + total(SERIES.tokenWaitMs)) / busyMs;
  if (dropped / (total(SERIES.started) + dropped) <= waitedShare) return undefined;
  return `users spent ${formatPercent(1 - waitedShare)} of their time thinking, so there were too few users for this rate, however fast the target responds. Raise maxUsers, or load.users if that is the limit`;
}

/** Returns a message if users spent much of their time waiting for OAuth2 tokens. No latency includes that wait. */
export function describeTokenWait(workloads: readonly Workload[], tally: Tally): string | undefined {
  const waitedMs = count(tally, SERIES.tokenWaitMs);
  const share =
    waitedMs / workloads.reduce((sum, workload) => sum + computeUserTimeMs(workload, tally), waitedMs);
  return share >= MIN_TOKEN_SHARE
    ? `Users spent ${formatPercent(share)} of their time waiting for the OAuth2 token server`
    : undefined;
}

/**
 * Sums the slow requests. Each step is compared with its own median, so an endpoint that is always slow is not a stall.
 */
function sumSlowRequests(workload: Workload, tally: Tally): { count: number; sum: number } {
  const found = tally.steps
    .filter(({ scenario, counts }) => workload.scenarios.includes(scenario) && counts.latency.count > 0)
    .map(({ counts: { latency } }) =>
      latency.above(Math.max(STALL.leastMs, STALL.timesTheMedian * latency.percentile(50))),
    );
  return found.reduce((a, b) => ({ count: a.count + b.count, sum: a.sum + b.sum }), { count: 0, sum: 0 });
}

/**
 * Sums the durations of unusually slow iterations. A script may record a slow and a fast endpoint as one step, but its
 * iterations still take a steady time unless something stalled.
 */
function sumSlowIterationsMs({ scenarios }: Workload, { series }: Tally): number {
  return scenarios.reduce((sum, name) => {
    const durations = series.merged(SERIES.duration, ({ scenario }) => scenario === name);
    return sum + (durations.count > 0 ? durations.above(durations.percentile(10) + STALL.leastMs).sum : 0);
  }, 0);
}

/**
 * Returns the stalls of a closed load with a fixed duration. Returns undefined for other loads, which send the same
 * amount however slow the target is.
 */
export function findStalls(workload: Workload, tally: Tally): Stalls | undefined {
  if (workload.pacing.kind !== 'closed' || workload.pacing.quota !== undefined) return undefined;
  const hungMs = count(tally, SERIES.hungMs, createWorkloadsScope([workload]));
  const slow = sumSlowRequests(workload, tally);
  const stalledMs = Math.max(hungMs, Math.min(slow.sum, sumSlowIterationsMs(workload, tally)));
  if (stalledMs === 0) return undefined;
  const totalMs = Math.max(stalledMs, computeUserTimeMs(workload, tally));
  const meanMs = slow.count > 0 ? slow.sum / slow.count : hungMs / Math.max(1, tally.total().errors);
  return { share: stalledMs / totalMs, meanMs, hungShare: hungMs / totalMs };
}
