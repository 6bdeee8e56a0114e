import { formatDuration, formatLatency } from '../api/grammar/duration.js';
import type { Result, StepResult, ThresholdResult } from '../api/result/result.js';
import { formatCount, formatPercent } from '../text/format.js';
import { formatAgainst, formatTimeRange, formatValue, nameComparedValue } from '../verdict/wording.js';

/* Formats the figures of a result, for both the terminal and the HTML report. */

export interface ReportTable {
  header: string[];
  rows: string[][];
  /** The indexes of the text columns. The other columns hold numbers and are right-aligned. */
  words: number[];
}

export function formatTime(ms: number | undefined): string {
  return ms === undefined ? '–' : formatLatency(ms);
}

/** Formats a time in the plan, rounded down to a second. */
export function formatPlanTime(ms: number | undefined): string {
  return ms === undefined ? '–' : formatDuration(Math.floor(ms / 1000) * 1000);
}

const MAX_STATUSES = 6;

/**
 * Describes the most common statuses, such as `429 × 731 (58%), 200 × 529 (42%)`. Returns undefined if they only show
 * that every response was a success or a redirect.
 */
export function describeStatuses({ statuses = {} }: Pick<Result, 'statuses'>): string | undefined {
  const counts = Object.entries(statuses).sort(([, a], [, b]) => b - a);
  if (counts.every(([status]) => /^(?:[123]\d\d|OK)$/.test(status))) return undefined;
  const total = counts.reduce((sum, [, count]) => sum + count, 0);
  const shown = counts
    .slice(0, MAX_STATUSES)
    .map(([status, count]) => `${status} × ${formatCount(count)} (${formatPercent(count / total)})`);
  return [
    ...shown,
    ...(counts.length > MAX_STATUSES ? [`and ${counts.length - MAX_STATUSES} more`] : []),
  ].join(', ');
}

const SI_PREFIXES = ['', 'k', 'M', 'G', 'T', 'P'];

/** Formats a queried or recorded value of unknown unit, such as `0.0312`, `1234` or `52.43M`. */
export function formatObserved(value: number | undefined): string {
  if (value === undefined) return '–';
  const size = Math.abs(Number(value.toPrecision(4)));
  const power = size < 10_000 ? 0 : Math.min(SI_PREFIXES.length - 1, Math.floor(Math.log10(size) / 3));
  return `${Number((value / 1000 ** power).toPrecision(4))}${SI_PREFIXES[power] ?? ''}`;
}

/** Counts the requests, excluding the failures in which nothing was sent. */
export function countRequests({ sent, unsent = 0 }: Result): number {
  return sent - unsent;
}

export function computeRequestRate(result: Result): number {
  return result.elapsedMs > 0 ? (countRequests(result) * 1000) / result.elapsedMs : 0;
}

export function formatErrorRate({ sent, errors }: Pick<Result, 'sent' | 'errors'>): string {
  return formatPercent(sent > 0 ? errors / sent : 0);
}

/** Says when the worst window was, and how long a recovery took. */
function formatWhen({ atMs, windowMs = 0, recoveredMs }: ThresholdResult): string {
  const worst = atMs === undefined ? '' : ` ${formatTimeRange({ fromMs: atMs, toMs: atMs + windowMs })}`;
  return recoveredMs === undefined ? worst : `${worst}; recovered in ${formatDuration(recoveredMs)}`;
}

export function formatActual(result: ThresholdResult): string {
  const { unit, actual, limit, baseline, baselinePhase, passed, partial } = result;
  if (actual === undefined) return 'no samples';
  const rest = partial ? ' of what your thresholds do not cover' : '';
  const shown = `${formatAgainst(actual, limit, unit)}${rest}${formatWhen(result)}`;
  if (limit === undefined && baselinePhase === undefined)
    return `${shown}; not judged, because there is no suitable baseline`;
  if (passed === undefined) return `${shown}; not judged`;
  return baseline === undefined
    ? shown
    : `${shown}; ${nameComparedValue(result)} was ${formatValue(baseline, unit)}`;
}

export function hasSeveralScenarios({ steps }: Result): boolean {
  return new Set(steps.map(({ scenario }) => scenario)).size > 1;
}

/** Returns the steps, each with a label that names its scenario only if the run has several. */
export function labelSteps(result: Result): (StepResult & { label: string })[] {
  const several = hasSeveralScenarios(result);
  return result.steps.map((step) => ({
    ...step,
    label: several && step.scenario !== step.name ? `${step.scenario} › ${step.name}` : step.name,
  }));
}
