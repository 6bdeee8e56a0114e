import { formatLatency } from '../api/grammar/duration.js';
import { holds, type Threshold } from '../api/grammar/threshold.js';
import { SERIES } from '../api/result/series-names.js';
import type { Workload } from '../api/workload/workload.js';
import { Histogram } from '../stats/histogram.js';
import type { Tally } from '../stats/tally.js';
import { formatCount, formatPercent } from '../text/format.js';
import { count, selectSamples, computeStatistic } from './measure.js';
import { isFlowDuration, createSeriesScope, createWorkloadsScope } from './scope.js';
import { isOnChecks, isOnErrors, isUpperLimit } from './subjects.js';
import type { Judged } from './thresholds.js';
import { findStalls, type Stalls } from './user-time.js';

/* A threshold that held proves nothing if its worst samples were never recorded. */

export const MAX_STALLED_SHARE = 0.2;
const MAX_CUT_OFF_SHARE = 0.1;
/** The series whose samples a stalled target would have made longer. `undefined` represents request latency. */
const WAITING_SERIES = [undefined, SERIES.successLatency, SERIES.duration, SERIES.firstMessage, 'firstByte'];
const K6_WAITING_METRICS = ['http_req_duration', 'http_req_waiting', 'iteration_duration'];
const FILL_POINTS = 20;

/** Returns whether a threshold is an upper limit on a time that a stalled target would have made longer. */
export function measuresWaiting(threshold: Threshold): boolean {
  const { unit, series, k6 } = threshold;
  const waits = WAITING_SERIES.includes(series) || K6_WAITING_METRICS.includes(k6?.parent ?? series ?? '');
  return unit === 'time' && waits && isUpperLimit(threshold);
}

/**
 * Returns `samples` plus the requests that users would have sent during their stalls. Each added request waits for the
 * rest of a stall.
 */
function fillInStalls(samples: Histogram, { share, meanMs }: Stalls): Histogram {
  const filled = new Histogram().add(samples.toData());
  const missing = (samples.count * share) / Math.max(0.01, 1 - share);
  for (let i = 1; i <= FILL_POINTS; i++) filled.record((meanMs * i) / FILL_POINTS, missing / FILL_POINTS);
  return filled;
}

/** Estimates the value as if users had kept sending. Returns undefined if stalls do not affect the metric. */
function estimateWithStalls(
  threshold: Threshold,
  actual: number,
  stalls: Stalls,
  tally: Tally,
): number | undefined {
  const { metric, unit } = threshold;
  const hung = stalls.hungShare < MAX_STALLED_SHARE ? 0 : stalls.hungShare;
  if (isOnErrors(threshold) && unit === 'fraction') return hung + (1 - hung) * actual;
  if (isOnChecks(threshold)) return (1 - hung) * actual;
  return measuresWaiting(threshold)
    ? computeStatistic(fillInStalls(selectSamples(tally, threshold), stalls), metric)
    : undefined;
}

/** For each closed load whose users were often stalled, estimates the value as if they had kept sending. */
export function listStallEstimates(
  threshold: Threshold,
  actual: number,
  workloads: readonly Workload[],
  tally: Tally,
): { stalls: Stalls; figure: number }[] {
  return workloads.flatMap((workload) => {
    const stalls = findStalls(workload, tally);
    if (!stalls || stalls.share < MAX_STALLED_SHARE) return [];
    const figure = estimateWithStalls(threshold, actual, stalls, tally);
    return figure === undefined ? [] : { stalls, figure };
  });
}

/** Returns a message if a threshold that held might have broken had the users of a closed load not stalled. */
export function describeStallBias(
  { threshold, result: { actual = 0, limit = 0 } }: Judged,
  workloads: readonly Workload[],
  tally: Tally,
): string | undefined {
  const estimates = listStallEstimates(threshold, actual, workloads, tally);
  const { stalls } = estimates.find(({ figure }) => !holds(figure, threshold.operator, limit)) ?? {};
  return (
    stalls &&
    `users were stalled for ${formatPercent(stalls.share, 2)} of their time, for about ${formatLatency(stalls.meanMs, 2)} at a time. Stalled users send no requests, so the result looks better than it should. Use ${threshold.k6 ? 'an arrival-rate executor' : 'an open load (load.rate)'}, which keeps sending, or change the threshold`
  );
}

/** Returns whether so many samples were cut off that they could have decided a statistic. */
function isCutOffDecisive({ metric }: Threshold, cutOff: number, all: number): boolean {
  const spareShare = metric.startsWith('p') ? 1 - Number(metric.slice(1)) / 100 : 0;
  return cutOff > Math.max(MAX_CUT_OFF_SHARE, spareShare) * all;
}

/**
 * Returns a message if a k6 script's limit on the time of requests is missing too many that were interrupted, and a
 * request took longer than the limit. Requests are counted by scenario, so a limit on other tags is not checked.
 */
function describeInterruptedBias(
  threshold: Threshold,
  total: Tally,
  workloads: readonly Workload[],
): string | undefined {
  const { k6, limit, metric } = threshold;
  const isOfScenarios = k6?.metric === k6?.parent || threshold.workloads !== undefined;
  if (!isOfScenarios || !measuresWaiting(threshold) || metric === 'min' || limit.kind !== 'fixed')
    return undefined;
  const { sent, errorsByKind, latency } = total.total(createWorkloadsScope(workloads));
  const cutOff = errorsByKind.get('interrupted') ?? 0;
  return latency.max > limit.value && isCutOffDecisive(threshold, cutOff, sent)
    ? `${formatCount(cutOff)} of ${formatCount(sent)} requests were interrupted before their response, so their times are missing from the result. Raise gracefulStop, or change the threshold`
    : undefined;
}

/**
 * Returns a message if a threshold on `duration` is missing too many unfinished iterations or flows. `total` includes
 * the warm-up.
 */
export function describeCutOffBias(
  threshold: Threshold,
  total: Tally,
  workloads: readonly Workload[],
): string | undefined {
  const { series, metric, unit, k6 } = threshold;
  if (k6?.parent.startsWith('http_req_')) return describeInterruptedBias(threshold, total, workloads);
  const isOfDuration = series === SERIES.duration || k6?.parent === 'iteration_duration';
  if (!isOfDuration || unit !== 'time' || metric === 'min' || !isUpperLimit(threshold)) return undefined;
  const scope = k6 ? createWorkloadsScope(workloads) : createSeriesScope(threshold);
  const ended = (k6 ? total.series.merged(SERIES.duration, scope) : selectSamples(total, threshold)).count;
  const isFlow = isFlowDuration(threshold);
  const cutOff = isFlow
    ? count(total, SERIES.flowCutOff, scope)
    : count(total, SERIES.started, scope) - ended;
  if (!isCutOffDecisive(threshold, cutOff, ended + cutOff)) return undefined;
  return `${formatCount(cutOff)} of ${formatCount(ended + cutOff)} ${isFlow ? 'runs of the flow' : 'iterations'} were cut off before they finished, so their durations are missing from the result. Raise ${k6 ? '' : 'load.'}gracefulStop, or change the threshold`;
}
