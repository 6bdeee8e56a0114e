import { formatDuration } from '../api/grammar/duration.js';
import {
  holds,
  formatThresholdSubject,
  ITERATION_METRICS,
  parseThreshold,
  type Threshold,
} from '../api/grammar/threshold.js';
import { getIntervalName } from '../api/grammar/time-clause.js';
import type { Cause } from '../api/result/reasons.js';
import type { Result, ThresholdResult } from '../api/result/result.js';
import { SERIES } from '../api/result/series-names.js';
import { removeFloatError } from '../stats/counts.js';
import type { FleetHealth } from '../stats/health.js';
import { Tally } from '../stats/tally.js';
import { findBaselineValue } from './baseline-figures.js';
import { assumeZero } from './k6-statistics.js';
import { measure, selectRequests, type MetricData, type Timed } from './measure.js';
import { omitCovered } from './projection.js';
import { createSeriesScope } from './scope.js';
import { isOnChecks, isOnDrops, isOnErrors, isUpperLimit } from './subjects.js';
import {
  digitsToCompare,
  formatAgainst,
  formatExactly,
  formatTimeRange,
  formatValue,
  nameComparedValue,
  roundTo,
} from './wording.js';
import { measureAtBest } from './worker-faults.js';

/**
 * The default thresholds. They keep a target from passing on latency alone when it returns 503 quickly, sheds half its
 * load or returns wrong responses.
 */
const DEFAULTS = [
  { threshold: parseThreshold('errorRate < 1%'), isReplacedBy: isOnErrors },
  { threshold: parseThreshold('droppedRate < 1%'), isReplacedBy: isOnDrops },
  { threshold: parseThreshold('checkRate > 99%'), isReplacedBy: isOnChecks },
];

export interface Judged {
  threshold: Threshold;
  result: ThresholdResult;
  /** Whether a broken threshold might have held without the workers' own stalls, drops and errors. */
  heldWithoutGenerator?: boolean;
  /** Why the threshold was not judged, if its data is incomplete. The message is a clause. */
  doubt?: Cause;
  /** Set if the result is about a part of the run, such as a window. These facts then replace those of the run. */
  part?: { tally: Tally; health?: FleetHealth; lostShare?: number };
}

/** The outcomes in all the time that the same thresholds with `during` or `within` cover. */
export interface Stretch {
  coveredBy: readonly Threshold[];
  tally: Tally;
}

export interface ThresholdEvidence extends MetricData {
  tally: Tally;
  /** Returns the timing of the workloads with these indexes, in a run that has several workloads. */
  getWorkloadTiming?: (workloads: readonly number[]) => Timed;
  baseline?: Result;
  /** The reason why the data is incomplete, by query name. */
  doubts?: ReadonlyMap<string, string>;
  /** The names of the series that are queries. */
  queries?: readonly string[];
  /** Empty unless a threshold allows failures in only a part of the run. */
  stretches?: readonly Stretch[];
}

/**
 * Returns the user-written thresholds that have a limit, and that cover the entire run or are in `alsoCovering`. A
 * threshold whose baseline is missing is not judged, and does not replace a default threshold.
 */
export function listActiveThresholds(
  judged: readonly Judged[],
  alsoCovering: readonly Threshold[] = [],
): (Threshold & { value: number })[] {
  return judged.flatMap(({ threshold, result: { limit, implicit } }) => {
    const covers = getIntervalName(threshold.when) === undefined || alsoCovering.includes(threshold);
    return limit === undefined || implicit || !covers ? [] : { ...threshold, value: limit };
  });
}

/** Judges `thresholds` over all of `evidence`, and applies each default threshold to whatever they do not cover. */
export function judgeThresholds(thresholds: readonly Threshold[], evidence: ThresholdEvidence): Judged[] {
  return withDefaults(
    thresholds.map((threshold) => judgeThreshold(threshold, evidence)),
    evidence,
  );
}

/** Returns `written`, followed by each default threshold on the samples that they do not cover. */
export function withDefaults(written: readonly Judged[], evidence: ThresholdEvidence): Judged[] {
  const defaults = DEFAULTS.map((one) => judgeDefault(one, written, evidence))
    .filter(({ result }) => result.actual !== undefined)
    .map((judged) => {
      const partial = Boolean(judged.threshold.except?.length) || judged.part !== undefined;
      return { ...judged, result: { ...judged.result, implicit: true, ...(partial && { partial }) } };
    });
  return [...written, ...defaults];
}

function judgeDefault(
  { threshold, isReplacedBy }: (typeof DEFAULTS)[number],
  written: readonly Judged[],
  evidence: ThresholdEvidence,
): Judged {
  const { stretches = [] } = evidence;
  const listReplacing = (coveredBy?: readonly Threshold[]): Threshold[] =>
    listActiveThresholds(written, coveredBy).filter(isReplacedBy);
  const except = listReplacing();
  if (stretches.every(({ coveredBy }) => listReplacing(coveredBy).length === except.length))
    return judgeThreshold({ ...threshold, except }, evidence);
  const tally = new Tally();
  for (const stretch of stretches)
    tally.add(omitCovered(stretch.tally.toData(), listReplacing(stretch.coveredBy)));
  return { ...judgeThreshold({ ...threshold, except }, { ...evidence, tally }), part: { tally } };
}

/**
 * Returns whether the subject ran. A subject that never ran has no samples, so "login: errors = 0" cannot pass when the
 * name is misspelled.
 */
export function hasRun(
  subject: Omit<Threshold, 'limit' | 'metric'> & { metric: string },
  tally: Tally,
): boolean {
  const { step, series, metric } = subject;
  if (step === undefined || series !== undefined || metric === 'checkRate') return true;
  return ITERATION_METRICS.includes(metric)
    ? tally.series.sum(SERIES.started, createSeriesScope(subject)) !== undefined
    : selectRequests(tally, subject).sent > 0;
}

/**
 * Returns whether no further samples could make the threshold hold. More samples can only raise a maximum or lower a
 * minimum.
 */
function isBrokenForGood({ threshold, result }: Judged): boolean {
  const { actual = 0, limit = 0, passed } = result;
  const isTooHigh = threshold.operator === '=' ? actual > limit : isUpperLimit(threshold);
  return passed === false && threshold.metric === (isTooHigh ? 'max' : 'min');
}

/** Returns a copy of a threshold's result without its outcome. */
export function toUnjudged(result: ThresholdResult): ThresholdResult {
  const copy = { ...result };
  delete copy.passed;
  return copy;
}

/** Returns `judged` without its outcome, and with the reason for that. */
export function withDoubt(judged: Judged, doubt: Cause): Judged {
  return { threshold: judged.threshold, result: toUnjudged(judged.result), doubt };
}

/** Withdraws the outcome of a threshold on a query whose data is incomplete. */
export function withQueryDoubt(judged: Judged, { doubts }: ThresholdEvidence): Judged {
  const message = doubts?.get(judged.threshold.series ?? '');
  return message === undefined || isBrokenForGood(judged)
    ? judged
    : withDoubt(judged, { reason: 'NotObserved', message });
}

/** Returns the baseline's value, if the threshold's limit refers to it. */
export function findEarlierValue(threshold: Threshold, baseline: Result | undefined): number | undefined {
  return threshold.limit.kind === 'baseline' && baseline ? findBaselineValue(baseline, threshold) : undefined;
}

/** Judges a threshold over all of `evidence`. A relative limit is computed from `earlier`. */
export function judgeThreshold(
  threshold: Threshold,
  evidence: ThresholdEvidence,
  earlier = findEarlierValue(threshold, evidence.baseline),
): Judged {
  const figures = {
    ...evidence,
    ...(threshold.workloads && evidence.getWorkloadTiming?.(threshold.workloads)),
  };
  const measured = hasRun(threshold, evidence.tally)
    ? (measure(figures, threshold) ?? assumeZero(threshold))
    : undefined;
  return withQueryDoubt(judgeValue(threshold, measured, earlier, figures), evidence);
}

/** Compares a value that was measured in `figures` with the threshold's limit. */
export function judgeValue(
  threshold: Threshold,
  measured: number | undefined,
  earlier: number | undefined,
  figures: MetricData,
): Judged {
  const { expression, unit, operator } = threshold;
  const limit = computeLimit(threshold, earlier);
  const actual = measured === undefined ? undefined : toResult(measured, limit, threshold);
  const passed = actual === undefined || limit === undefined ? undefined : holds(actual, operator, limit);
  const result = {
    expression,
    unit,
    ...(actual !== undefined && { actual }),
    ...(limit !== undefined && { limit }),
    ...(earlier !== undefined && { baseline: earlier }),
    ...(threshold.limit.kind === 'interval' && { baselinePhase: threshold.limit.name }),
    ...(passed !== undefined && { passed }),
    ...(threshold.k6 && { k6: true }),
  };
  if (actual === undefined || limit === undefined || passed) return { threshold, result };
  const atBest = measureAtBest(figures, threshold);
  const heldWithoutGenerator =
    atBest === undefined || mayHold(actual, removeFloatError(atBest), threshold, limit);
  return { threshold, result, heldWithoutGenerator };
}

/**
 * Rounds a value for the result. Percentiles and standard deviations are estimates, so they keep four digits, or more
 * if the comparison with the limit needs them.
 */
export function toResult(value: number, limit: number | undefined, { metric, unit }: Threshold): number {
  const actual = removeFloatError(value);
  if (!/^(p\d|stdDev)/.test(metric)) return actual;
  return roundTo(actual, unit, limit === undefined ? 4 : digitsToCompare(actual, limit, unit, 4));
}

/** Returns whether a threshold that `actual` broke holds for some value between `actual` and `atBest`. */
export function mayHold(actual: number, atBest: number, { operator }: Threshold, limit: number): boolean {
  return operator === '=' ? (limit - actual) * (atBest - limit) >= 0 : holds(atBest, operator, limit);
}

export function computeLimit({ limit }: Threshold, earlier: number | undefined): number | undefined {
  if (limit.kind === 'fixed') return limit.value;
  // A margin applies to the magnitude of the baseline, so `baseline + 10%` is also above a negative baseline.
  return earlier === undefined
    ? undefined
    : removeFloatError(earlier * (earlier < 0 ? 2 - limit.factor : limit.factor) + limit.offset);
}

/** Says when a value was measured, such as ` from 2m to 2m10s, during "spike"`. */
function describeTime({ threshold: { when }, result: { atMs, windowMs = 0 } }: Judged): string {
  if (!when || atMs === undefined) return '';
  const range = formatTimeRange({ fromMs: atMs, toMs: atMs + windowMs });
  if (when.during === undefined) return ` ${range}`;
  return when.windowMs === undefined
    ? ` during "${when.during}" (${range})`
    : ` ${range}, during "${when.during}"`;
}

function describeRecovery({ threshold: { when }, result: { recoveredMs } }: Judged): string {
  if (!when?.recovery) return '';
  const { after, withinMs } = when.recovery;
  const outcome =
    recoveredMs === undefined ? 'it did not recover' : `recovery took ${formatDuration(recoveredMs)}`;
  return ` within ${formatDuration(withinMs)} after "${after}" (${outcome})`;
}

/** Describes a threshold's value and limit, such as `p95 was 312ms; wanted < 250ms`. */
export function explainThreshold(judged: Judged): string {
  const { threshold, result } = judged;
  const { step, unit, operator, k6 } = threshold;
  const { actual = 0, limit = 0, baseline, implicit, partial } = result;
  if (k6)
    return `${k6.metric}: ${k6.aggregation} was ${formatAgainst(actual, limit, unit)}; wanted ${k6.source.trim()}`;
  const subject = `${step === undefined ? '' : `${step}: `}${formatThresholdSubject(threshold)}`;
  const wanted =
    baseline === undefined
      ? formatExactly(limit, unit)
      : `${formatValue(limit, unit, digitsToCompare(actual, limit, unit))} (${nameComparedValue(result)} had ${formatValue(baseline, unit)})`;
  const rest = partial ? ', applied to everything that your thresholds do not cover' : '';
  const origin = implicit ? ` (the default threshold${rest})` : '';
  return `${subject} was ${formatAgainst(actual, limit, unit)}${describeTime(judged)}; wanted ${operator} ${wanted}${describeRecovery(judged)}${origin}`;
}

export function isBroken({ result }: Judged): boolean {
  return result.passed === false;
}
