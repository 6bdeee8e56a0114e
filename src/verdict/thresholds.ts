import type { Result, ThresholdResult } from '../api/result/result.js';
import {
  holds,
  nameOfSubject,
  OF_ITERATIONS,
  parseThreshold,
  type Threshold,
} from '../api/grammar/threshold.js';
import { SERIES } from '../api/result/series-names.js';
import { rounded } from '../stats/counts.js';
import type { Tally } from '../stats/tally.js';
import { baselineValue } from './baseline.js';
import { formatValue, measure, type Figures, type Timed } from './measure.js';
import { asKept, scopeOf } from './scope.js';

export function isOnErrors({ series, metric }: Threshold): boolean {
  return series === undefined && (metric === 'errors' || metric === 'errorRate');
}

export function isOnDrops({ series, metric }: Threshold): boolean {
  return series === undefined && (metric === 'dropped' || metric === 'droppedRate');
}

/** Whether it asks for at least so much work, which less load would break too. */
export function isOnWorkDone(threshold: Threshold): boolean {
  const { unit, operator } = threshold;
  const isAmount = unit === 'rate' || (unit === 'count' && !isOnErrors(threshold) && !isOnDrops(threshold));
  return isAmount && !operator.startsWith('<');
}

export function isOnChecks({ series, metric }: Threshold): boolean {
  return series === undefined && metric === 'checkRate';
}

function runWide(test: (threshold: Threshold) => boolean): (threshold: Threshold) => boolean {
  return (threshold) => threshold.step === undefined && test(threshold);
}

/** A target that answers 503 quickly, sheds half its load or answers wrongly must not pass on its latency. */
const STANDING = [
  { threshold: parseThreshold('errorRate < 1%'), replaces: runWide(isOnErrors) },
  { threshold: parseThreshold('droppedRate < 1%'), replaces: runWide(isOnDrops) },
  { threshold: parseThreshold('checkRate > 99%'), replaces: isOnChecks },
];

export interface Judged {
  threshold: Threshold;
  result: ThresholdResult;
  /** Set if it broke, and would have held but for the workers' own stalls, drops and errors. */
  heldWithoutGenerator?: boolean;
  /** Why it was not judged, if it is on a query whose answer is not whole. */
  doubt?: string;
}

export interface Evidence extends Figures {
  tally: Tally;
  /** Where a run has several workloads, the time of those in these places. */
  timeOf?: (workloads: readonly number[]) => Timed;
  baseline?: Result;
  /** For each query whose answer is not whole, why. */
  doubts?: ReadonlyMap<string, string>;
}

/** Judges `thresholds`, and the standing ones that none of them replaces. */
export function judgeThresholds(thresholds: readonly Threshold[], evidence: Evidence): Judged[] {
  const written = thresholds.map((threshold) => judgeThreshold(threshold, evidence));
  // One that waits for a baseline judges nothing, and so cannot stand in for a standing one.
  const inForce = written.filter(({ result }) => result.limit !== undefined);
  const standing = STANDING.filter(({ replaces }) => !inForce.some(({ threshold }) => replaces(threshold)))
    .map(({ threshold }) => judgeThreshold(threshold, evidence))
    .filter(({ result }) => result.actual !== undefined)
    .map((judged) => ({ ...judged, result: { ...judged.result, implicit: true } }));
  return [...written, ...standing];
}

/** What never ran has no samples: "login: errors = 0" must not pass for a misspelt name. */
function hasRun(threshold: Threshold, tally: Tally): boolean {
  const { step, series, metric } = threshold;
  if (step === undefined || series !== undefined || metric === 'checkRate') return true;
  return OF_ITERATIONS.includes(metric)
    ? tally.series.sum(SERIES.started, scopeOf(threshold)) !== undefined
    : tally.total(scopeOf(threshold)).sent > 0;
}

/** Whether it broke in a way that further samples could not mend: they can only raise a maximum, and lower a minimum. */
function isBrokenForGood({ threshold: { metric, operator }, result }: Judged): boolean {
  const { actual = 0, limit = 0, passed } = result;
  const isTooHigh = operator === '=' ? actual > limit : operator.startsWith('<');
  return passed === false && metric === (isTooHigh ? 'max' : 'min');
}

export function judgeThreshold(threshold: Threshold, evidence: Evidence): Judged {
  const judged = judgeOnSamples(threshold, evidence);
  const doubt = evidence.doubts?.get(threshold.series ?? '');
  if (doubt === undefined || isBrokenForGood(judged)) return judged;
  const result = { ...judged.result };
  delete result.passed;
  return { threshold, result, doubt };
}

function judgeOnSamples(threshold: Threshold, evidence: Evidence): Judged {
  const { expression, unit, operator } = threshold;
  const { tally, baseline } = evidence;
  const scope = scopeOf(threshold);
  const figures = { ...evidence, ...(threshold.workloads && evidence.timeOf?.(threshold.workloads)) };
  const actual = hasRun(threshold, tally) ? measure(figures, asKept(threshold), { scope }) : undefined;
  const earlier =
    threshold.limit.kind === 'baseline' && baseline ? baselineValue(baseline, threshold) : undefined;
  const limit = limitOf(threshold, earlier);
  const passed = actual === undefined || limit === undefined ? undefined : holds(actual, operator, limit);
  // A rate of errors or drops is exact, and rounding it here too would change its last digit in a report.
  const shown = (value: number): number =>
    Number.isInteger(value) || unit === 'fraction' ? value : rounded(value);
  const result = {
    expression,
    ...(actual !== undefined && { actual: shown(actual) }),
    ...(limit !== undefined && { limit: shown(limit) }),
    ...(earlier !== undefined && { baseline: earlier }),
    ...(passed !== undefined && { passed }),
  };
  if (actual === undefined || limit === undefined || passed) return { threshold, result };
  const atBest = measure(figures, asKept(threshold), { scope, discounted: true }) ?? actual;
  return { threshold, result, heldWithoutGenerator: mayHold(actual, atBest, threshold, limit) };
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
    : earlier * (earlier < 0 ? 2 - limit.factor : limit.factor) + limit.offset;
}

/** `p95 was 312ms; wanted < 250ms` */
export function explain({ threshold, result }: Judged): string {
  const { step, unit, operator } = threshold;
  const shown = (value = 0): string => formatValue(value, unit);
  const against = result.baseline === undefined ? '' : ` (the baseline had ${shown(result.baseline)})`;
  const subject = `${step === undefined ? '' : `${step}: `}${nameOfSubject(threshold)}`;
  const isRounded = operator.endsWith('=') && shown(result.actual) === shown(result.limit);
  const nearly = isRounded
    ? ({ '<': 'just over ', '>': 'just under ' }[operator.charAt(0)] ?? 'not quite ')
    : '';
  return `${subject} was ${nearly}${shown(result.actual)}; wanted ${operator} ${shown(result.limit)}${against}`;
}

export function isBroken({ result }: Judged): boolean {
  return result.passed === false;
}
