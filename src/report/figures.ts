import { formatLatency } from '../api/grammar/duration.js';
import type { ErrorSample, Latency, Level, Result, ThresholdResult } from '../api/result/result.js';
import { withoutWarmUp } from '../api/result/totals.js';
import { formatCount, formatPercent } from '../text/format.js';
import { formatAgainst, formatValue } from '../verdict/wording.js';

/* How a result's figures read, in the terminal and on a page alike. */

export interface Table {
  header: string[];
  rows: string[][];
  /** The columns that hold words. The others hold numbers, and are set flush right. */
  words: number[];
}

export function formatBytes(bytes: number): string {
  const power = Math.min(4, Math.floor(Math.log10(Math.max(1, bytes)) / 3));
  return `${Number((bytes / 1000 ** power).toPrecision(3))} ${['B', 'kB', 'MB', 'GB', 'TB'][power] ?? ''}`;
}

export function formatTime(ms: number | undefined): string {
  return ms === undefined ? '–' : formatLatency(ms);
}

/** What a target can have seen. */
export function requestsOf({ sent, unsent = 0 }: Result): number {
  return sent - unsent;
}

export function rateOf(result: Result): number {
  return result.elapsedMs > 0 ? (requestsOf(result) * 1000) / result.elapsedMs : 0;
}

export function errorRateOf({ sent, errors }: Pick<Result, 'sent' | 'errors'>): string {
  return formatPercent(sent > 0 ? errors / sent : 0);
}

export function actualOf({ unit, actual, limit, baseline, passed }: ThresholdResult): string {
  if (actual === undefined) return 'no samples';
  const shown = formatAgainst(actual, limit, unit);
  if (limit === undefined) return `${shown}; no baseline to compare with`;
  if (passed === undefined) return `${shown}; not judged`;
  return baseline === undefined ? shown : `${shown}; the baseline had ${formatValue(baseline, unit)}`;
}

export const QUANTILES = [
  'min',
  'mean',
  'p50',
  'p90',
  'p95',
  'p99',
  'max',
] as const satisfies (keyof Latency)[];

export function stepsTable(result: Result): Table {
  const several = new Set(result.steps.map(({ scenario }) => scenario)).size > 1;
  const named = result.steps.map((step) => ({
    ...step,
    name: several && step.scenario !== step.name ? `${step.scenario} › ${step.name}` : step.name,
  }));
  const rows = [...named, ...(named.length > 1 ? [{ ...result, name: 'all' }] : [])].map(
    ({ name, sent, errors, latencyMs }) => [
      ...[name, formatCount(sent), formatCount(errors)],
      ...QUANTILES.map((quantile) => formatTime(latencyMs[quantile])),
    ],
  );
  return { header: ['step', 'sent', 'errors', ...QUANTILES], rows, words: [0] };
}

/** The trace comes first, where a terminal does not cut it off. */
function describeSample({ traceId, message, body }: ErrorSample): string {
  return [traceId && `trace ${traceId}`, message, body].filter(Boolean).join(' · ');
}

/** One row for each kind of error in each step, the most frequent first. */
export function errorsTable({ steps, errorSamples }: Result): Table {
  const found = steps.flatMap(({ name, errorsByKind }) =>
    Object.entries(errorsByKind).map(([kind, count]) => ({ name, kind, count })),
  );
  const rows = found
    .sort((a, b) => b.count - a.count)
    .map(({ name, kind, count }) => {
      const samples = errorSamples.filter((one) => one.step === name && one.kind === kind);
      const sample = samples.find(({ traceId }) => traceId !== undefined) ?? samples[0];
      return [formatCount(count), kind, name, sample ? describeSample(sample) : ''];
    });
  return { header: ['errors', 'kind', 'step', 'for example'], rows, words: [1, 2, 3] };
}

const OUTCOMES: Record<Level['outcome'], string> = {
  held: 'held',
  broke: 'broke',
  generator: 'workers gave out',
};

export function levelsTable({ capacity }: Result): Table {
  const rows = (capacity?.levels ?? []).map(
    ({ perSecond, achievedPerSecond, latencyMs, errorRate, outcome, broke }) => [
      ...[
        formatCount(perSecond),
        formatCount(achievedPerSecond),
        formatTime(latencyMs.p50),
        formatTime(latencyMs.p95),
        formatPercent(errorRate),
      ],
      broke ? `${OUTCOMES[outcome]}: ${broke}` : OUTCOMES[outcome],
    ],
  );
  return { header: ['asked/s', 'served/s', 'p50', 'p95', 'errors', 'outcome'], rows, words: [5] };
}

export function baselineTable(whole: Result): Table {
  const result = withoutWarmUp(whole);
  const { baseline, latencyMs } = result;
  const change = (before = 0, now = 0): string =>
    before > 0 && now > 0
      ? `${now >= before ? '+' : ''}${formatPercent(Number((now / before - 1).toFixed(3)))}`
      : '';
  const rows = baseline
    ? [
        ...(['p50', 'p95', 'p99'] as const).map((key) => [
          key,
          formatTime(baseline.latencyMs[key]),
          formatTime(latencyMs[key]),
          change(baseline.latencyMs[key], latencyMs[key]),
        ]),
        ['sent', formatCount(baseline.sent), formatCount(result.sent), change(baseline.sent, result.sent)],
        ['errors', errorRateOf(baseline), errorRateOf(result), ''],
      ]
    : [];
  return { header: ['', `baseline ${baseline?.runId ?? ''}`, 'this run', 'change'], rows, words: [0] };
}
