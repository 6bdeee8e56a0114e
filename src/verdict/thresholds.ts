import {
  holds,
  formatThresholdSubject,
  ITERATION_METRICS,
  parseThreshold,
  type Threshold,
} from '../api/grammar/threshold.js';
import type { Result, ThresholdResult } from '../api/result/result.js';
import { SERIES } from '../api/result/series-names.js';
import { removeFloatError } from '../stats/counts.js';
import type { Tally } from '../stats/tally.js';
import { findBaselineValue } from './baseline-figures.js';
import { measure, selectRequests, type MetricData, type Timed } from './measure.js';
import { createSeriesScope } from './scope.js';
import { isOnChecks, isOnDrops, isOnErrors, isUpperLimit } from './subjects.js';
import { digitsToCompare, formatAgainst, formatExactly, formatValue, roundTo } from './wording.js';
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
  /** Why the threshold was not judged, if it uses a query whose data is incomplete. */
  doubt?: string;
}

export interface ThresholdEvidence extends MetricData {
  tally: Tally;
  /** Returns the timing of the workloads with these indexes, in a run that has several workloads. */
  getWorkloadTiming?: (workloads: readonly number[]) => Timed;
  baseline?: Result;
  /** The reason why the data is incomplete, by query name. */
  doubts?: ReadonlyMap<string, string>;
}

/**
 * Returns the user-written thresholds that have a limit. A threshold whose baseline is missing is not judged, and does
 * not replace a default threshold.
 */
export function listActiveThresholds(judged: readonly Judged[]): (Threshold & { value: number })[] {
  return judged.flatMap(({ threshold, result: { limit, implicit } }) =>
    limit === undefined || implicit ? [] : { ...threshold, value: limit },
  );
}

/** Judges `thresholds`, and applies each default threshold to whatever they do not cover. */
export function judgeThresholds(thresholds: readonly Threshold[], evidence: ThresholdEvidence): Judged[] {
  const written = thresholds.map((threshold) => judgeThreshold(threshold, evidence));
  const defaults = DEFAULTS.map(({ threshold, isReplacedBy }) =>
    judgeThreshold({ ...threshold, except: listActiveThresholds(written).filter(isReplacedBy) }, evidence),
  )
    .filter(({ result }) => result.actual !== undefined)
    .map((judged) => ({ ...judged, result: { ...judged.result, implicit: true } }));
  return [...written, ...defaults];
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

export function judgeThreshold(threshold: Threshold, evidence: ThresholdEvidence): Judged {
  const judged = judgeOnSamples(threshold, evidence);
  const doubt = evidence.doubts?.get(threshold.series ?? '');
  if (doubt === undefined || isBrokenForGood(judged)) return judged;
  return { threshold, result: toUnjudged(judged.result), doubt };
}

function judgeOnSamples(threshold: Threshold, evidence: ThresholdEvidence): Judged {
  const { expression, unit, operator } = threshold;
  const { tally, baseline } = evidence;
  const figures = {
    ...evidence,
    ...(threshold.workloads && evidence.getWorkloadTiming?.(threshold.workloads)),
  };
  const measured = hasRun(threshold, tally) ? measure(figures, threshold) : undefined;
  const earlier =
    threshold.limit.kind === 'baseline' && baseline ? findBaselineValue(baseline, threshold) : undefined;
  const limit = computeLimit(threshold, earlier);
  const actual = measured === undefined ? undefined : toResult(measured, limit, threshold);
  const passed = actual === undefined || limit === undefined ? undefined : holds(actual, operator, limit);
  const result = {
    expression,
    unit,
    ...(actual !== undefined && { actual }),
    ...(limit !== undefined && { limit }),
    ...(earlier !== undefined && { baseline: earlier }),
    ...(passed !== undefined && { passed }),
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
function toResult(value: number, limit: number | undefined, { metric, unit }: Threshold): number {
  const actual = removeFloatError(value);
  if (!/^(p\d|stdDev)/.test(metric)) return actual;
  return roundTo(actual, unit, limit === undefined ? 4 : digitsToCompare(actual, limit, unit, 4));
}

/** Returns whether a threshold that `actual` broke holds for some value between `actual` and `atBest`. */
export function mayHold(actual: number, atBest: number, { operator }: Threshold, limit: number): boolean {
  return operator === '=' ? (limit - actual) * (atBest - limit) >= 0 : holds(atBest, operator, limit);
}

function computeLimit({ limit }: Threshold, earlier: number | undefined): number | undefined {
  if (limit.kind === 'fixed') return limit.value;
  // A margin applies to the magnitude of the baseline, so `baseline + 10%` is also above a negative baseline.
  return earlier === undefined
    ? undefined
    : removeFloatError(earlier * (earlier < 0 ? 2 - limit.factor : limit.factor) + limit.offset);
}

/** Describes a threshold's value and limit, such as `p95 was 312ms; wanted < 250ms`. */
export function explainThreshold({ threshold, result }: Judged): string {
  const { step, unit, operator, except = [] } = threshold;
  const { actual = 0, limit = 0, baseline, implicit } = result;
  const subject = `${step === undefined ? '' : `${step}: `}${formatThresholdSubject(threshold)}`;
  const wanted =
    baseline === undefined
      ? formatExactly(limit, unit)
      : `${formatValue(limit, unit, digitsToCompare(actual, limit, unit))} (the baseline had ${formatValue(baseline, unit)})`;
  const rest = except.length > 0 ? ', applied to everything that your thresholds do not cover' : '';
  const origin = implicit ? ` (the default threshold${rest})` : '';
  return `${subject} was ${formatAgainst(actual, limit, unit)}; wanted ${operator} ${wanted}${origin}`;
}

export function isBroken({ result }: Judged): boolean {
  return result.passed === false;
}
