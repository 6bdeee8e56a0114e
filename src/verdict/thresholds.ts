import {
  holds,
  nameOfSubject,
  OF_ITERATIONS,
  parseThreshold,
  type Threshold,
} from '../api/grammar/threshold.js';
import type { Result, ThresholdResult } from '../api/result/result.js';
import { SERIES } from '../api/result/series-names.js';
import { exact } from '../stats/counts.js';
import type { Tally } from '../stats/tally.js';
import { baselineValue } from './baseline-figures.js';
import { measure, requestsIn, type Figures, type Timed } from './measure.js';
import { scopeOf } from './scope.js';
import { isOnChecks, isOnDrops, isOnErrors, isUpperLimit } from './subjects.js';
import { digitsToCompare, formatAgainst, formatExactly, formatValue, roundTo } from './wording.js';
import { measureAtBest } from './worker-faults.js';

/** A target that responds 503 quickly, sheds half its load or responds wrongly must not pass on its latency. */
const DEFAULTS = [
  { threshold: parseThreshold('errorRate < 1%'), isReplacedBy: isOnErrors },
  { threshold: parseThreshold('droppedRate < 1%'), isReplacedBy: isOnDrops },
  { threshold: parseThreshold('checkRate > 99%'), isReplacedBy: isOnChecks },
];

export interface Judged {
  threshold: Threshold;
  result: ThresholdResult;
  /** Set if the threshold broke, and may have held but for the workers' own stalls, drops and errors. */
  heldWithoutGenerator?: boolean;
  /** Why the threshold was not judged, if it is on a query whose data is incomplete. */
  doubt?: string;
}

export interface Evidence extends Figures {
  tally: Tally;
  /** Where a run has several workloads, the time of those in these places. */
  timeOf?: (workloads: readonly number[]) => Timed;
  baseline?: Result;
  /** For each query whose data is incomplete, why. */
  doubts?: ReadonlyMap<string, string>;
}

/** The written thresholds that have a limit. A threshold that lacks its baseline judges nothing, and replaces nothing. */
export function inForce(judged: readonly Judged[]): (Threshold & { value: number })[] {
  return judged.flatMap(({ threshold, result: { limit, implicit } }) =>
    limit === undefined || implicit ? [] : { ...threshold, value: limit },
  );
}

/** Judges `thresholds`, and each default threshold on whatever they do not cover. */
export function judgeThresholds(thresholds: readonly Threshold[], evidence: Evidence): Judged[] {
  const written = thresholds.map((threshold) => judgeThreshold(threshold, evidence));
  const defaults = DEFAULTS.map(({ threshold, isReplacedBy }) =>
    judgeThreshold({ ...threshold, except: inForce(written).filter(isReplacedBy) }, evidence),
  )
    .filter(({ result }) => result.actual !== undefined)
    .map((judged) => ({ ...judged, result: { ...judged.result, implicit: true } }));
  return [...written, ...defaults];
}

/** What never ran has no samples: "login: errors = 0" must not pass for a misspelled name. */
export function hasRun(
  subject: Omit<Threshold, 'limit' | 'metric'> & { metric: string },
  tally: Tally,
): boolean {
  const { step, series, metric } = subject;
  if (step === undefined || series !== undefined || metric === 'checkRate') return true;
  return OF_ITERATIONS.includes(metric)
    ? tally.series.sum(SERIES.started, scopeOf(subject)) !== undefined
    : requestsIn(tally, subject).sent > 0;
}

/** Whether further samples could not make the threshold hold: they can only raise a maximum, and lower a minimum. */
function isBrokenForGood({ threshold, result }: Judged): boolean {
  const { actual = 0, limit = 0, passed } = result;
  const isTooHigh = threshold.operator === '=' ? actual > limit : isUpperLimit(threshold);
  return passed === false && threshold.metric === (isTooHigh ? 'max' : 'min');
}

/** A threshold's result, without an outcome. */
export function unjudged(result: ThresholdResult): ThresholdResult {
  const copy = { ...result };
  delete copy.passed;
  return copy;
}

export function judgeThreshold(threshold: Threshold, evidence: Evidence): Judged {
  const judged = judgeOnSamples(threshold, evidence);
  const doubt = evidence.doubts?.get(threshold.series ?? '');
  if (doubt === undefined || isBrokenForGood(judged)) return judged;
  return { threshold, result: unjudged(judged.result), doubt };
}

function judgeOnSamples(threshold: Threshold, evidence: Evidence): Judged {
  const { expression, unit, operator } = threshold;
  const { tally, baseline } = evidence;
  const figures = { ...evidence, ...(threshold.workloads && evidence.timeOf?.(threshold.workloads)) };
  const measured = hasRun(threshold, tally) ? measure(figures, threshold) : undefined;
  const earlier =
    threshold.limit.kind === 'baseline' && baseline ? baselineValue(baseline, threshold) : undefined;
  const limit = limitOf(threshold, earlier);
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
  const heldWithoutGenerator = atBest === undefined || mayHold(actual, exact(atBest), threshold, limit);
  return { threshold, result, heldWithoutGenerator };
}

/** Percentiles and deviations are estimates, so they keep four digits, or as many as their comparison needs. */
function toResult(value: number, limit: number | undefined, { metric, unit }: Threshold): number {
  const actual = exact(value);
  if (!/^(p\d|stdDev)/.test(metric)) return actual;
  return roundTo(actual, unit, limit === undefined ? 4 : digitsToCompare(actual, limit, unit, 4));
}

/** Whether a threshold that `actual` broke holds for some value between that and `atBest`. */
export function mayHold(actual: number, atBest: number, { operator }: Threshold, limit: number): boolean {
  return operator === '=' ? (limit - actual) * (atBest - limit) >= 0 : holds(atBest, operator, limit);
}

function limitOf({ limit }: Threshold, earlier: number | undefined): number | undefined {
  if (limit.kind === 'fixed') return limit.value;
  // A margin is of the baseline's size, so that `baseline + 10%` is above a negative one too.
  return earlier === undefined
    ? undefined
    : exact(earlier * (earlier < 0 ? 2 - limit.factor : limit.factor) + limit.offset);
}

/** `p95 was 312ms; wanted < 250ms` */
export function explain({ threshold, result }: Judged): string {
  const { step, unit, operator, except = [] } = threshold;
  const { actual = 0, limit = 0, baseline, implicit } = result;
  const subject = `${step === undefined ? '' : `${step}: `}${nameOfSubject(threshold)}`;
  const wanted =
    baseline === undefined
      ? formatExactly(limit, unit)
      : `${formatValue(limit, unit, digitsToCompare(actual, limit, unit))} (the baseline had ${formatValue(baseline, unit)})`;
  const rest = except.length > 0 ? ', for what no written threshold covers' : '';
  const origin = implicit ? ` (the default threshold${rest})` : '';
  return `${subject} was ${formatAgainst(actual, limit, unit)}; wanted ${operator} ${wanted}${origin}`;
}

export function isBroken({ result }: Judged): boolean {
  return result.passed === false;
}
