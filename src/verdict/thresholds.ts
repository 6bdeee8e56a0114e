import type { Result, ThresholdResult } from '../api/result/result.js';
import { holds, parseThreshold, unitOf, type Metric, type Threshold } from '../api/grammar/threshold.js';
import { rounded } from '../stats/counts.js';
import type { Tally } from '../stats/tally.js';
import { baselineValue } from './baseline.js';
import { formatValue, measure } from './measure.js';

export const ERROR_METRICS: readonly Metric[] = ['errors', 'errorRate'];
export const DROP_METRICS: readonly Metric[] = ['dropped', 'droppedRate'];

/** A target that answers 503 quickly, or sheds half its load, must not pass on its latency. */
const STANDING = [
  { threshold: parseThreshold('errorRate < 1%'), replacedBy: ERROR_METRICS },
  { threshold: parseThreshold('droppedRate < 1%'), replacedBy: DROP_METRICS },
];

export interface Judged {
  threshold: Threshold;
  result: ThresholdResult;
}

export interface Evidence {
  tally: Tally;
  elapsedMs: number;
  baseline?: Result;
  capacity?: number;
}

/** Judges `thresholds`, and the standing ones that none of them replaces. */
export function judgeThresholds(thresholds: readonly Threshold[], evidence: Evidence): Judged[] {
  const written = thresholds.map((threshold) => judgeThreshold(threshold, evidence));
  // One that waits for a baseline judges nothing, and so cannot stand in for a standing one.
  const inForce = written.filter(
    ({ threshold, result }) => threshold.step === undefined && result.limit !== undefined,
  );
  const standing = STANDING.filter(
    ({ replacedBy }) => !inForce.some(({ threshold }) => replacedBy.includes(threshold.metric)),
  )
    .map(({ threshold }) => judgeThreshold(threshold, evidence))
    .filter(({ result }) => result.actual !== undefined)
    .map(({ threshold, result }) => ({ threshold, result: { ...result, implicit: true } }));
  return [...written, ...standing];
}

export function judgeThreshold(
  threshold: Threshold,
  { tally, elapsedMs, baseline, capacity }: Evidence,
): Judged {
  const { expression, step, metric, operator } = threshold;
  const counts = tally.total(step);
  // A step that never ran has no samples: "login: errors = 0" must not pass for a misspelt name.
  const ran = step === undefined || counts.sent > 0;
  const actual = ran
    ? measure({ counts, iterations: tally.started, dropped: tally.dropped, elapsedMs, capacity }, metric)
    : undefined;
  const earlier =
    threshold.limit.kind === 'baseline' && baseline ? baselineValue(baseline, threshold) : undefined;
  const limit = limitOf(threshold, earlier);
  // A rate of errors or drops is exact, and rounding it here too would change its last digit in a report.
  const shown = (value: number): number =>
    Number.isInteger(value) || unitOf(metric) === 'fraction' ? value : rounded(value);
  return {
    threshold,
    result: {
      expression,
      ...(actual !== undefined && { actual: shown(actual) }),
      ...(limit !== undefined && { limit: shown(limit) }),
      ...(earlier !== undefined && { baseline: earlier }),
      ...(actual !== undefined && limit !== undefined && { passed: holds(actual, operator, limit) }),
    },
  };
}

function limitOf({ limit }: Threshold, earlier: number | undefined): number | undefined {
  if (limit.kind === 'fixed') return limit.value;
  return earlier === undefined ? undefined : earlier * limit.factor + limit.offset;
}

/** `p95 was 312ms; wanted < 250ms` */
export function explain({ threshold: { step, metric, operator }, result }: Judged): string {
  const shown = (value = 0): string => formatValue(value, unitOf(metric));
  const against = result.baseline === undefined ? '' : ` (the baseline had ${shown(result.baseline)})`;
  const subject = step === undefined ? metric : `${step}: ${metric}`;
  return `${subject} was ${shown(result.actual)}; wanted ${operator} ${shown(result.limit)}${against}`;
}

export function isBroken({ result }: Judged): boolean {
  return result.passed === false;
}
