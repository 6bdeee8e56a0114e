import { OTHER_MESSAGES } from '../api/result/error-kinds.js';
import { isRequestPart, REQUEST_PART_NAMES } from '../api/result/request-parts.js';
import type { ErrorSample, Latency, Level, Result } from '../api/result/result.js';
import { SERIES } from '../api/result/series-names.js';
import { findSuccessLatency, getActiveMs, hasNotableErrors, withoutWarmUp } from '../api/result/totals.js';
import { compareByName, formatCount, formatPercent } from '../text/format.js';
import {
  formatErrorRate,
  formatObserved,
  formatPlanTime,
  formatTime,
  hasSeveralScenarios,
  labelSteps,
  type ReportTable,
} from './figures.js';

/* The tables of a result. The terminal, Markdown and HTML reports all use them. */

const QUANTILES = ['min', 'mean', 'p50', 'p90', 'p95', 'p99', 'max'] as const;
/** The number of messages that are shown for one kind of error in one step. */
const MAX_MESSAGES = 5;

function formatQuantiles(figures: Latency, format = formatTime): string[] {
  return QUANTILES.map((quantile) => format(figures[quantile]));
}

export function buildStepsTable(result: Result): ReportTable {
  const steps = labelSteps(result);
  const all = { ...result, label: 'all', skipped: steps.reduce((sum, { skipped = 0 }) => sum + skipped, 0) };
  const ifSkips = (cell: string): string[] => (all.skipped > 0 ? [cell] : []);
  const rows = [...steps, ...(steps.length > 1 ? [all] : [])].map(
    ({ label, sent, errors, skipped = 0, latencyMs }) => [
      label,
      formatCount(sent),
      formatCount(errors),
      ...ifSkips(formatCount(skipped)),
      ...formatQuantiles(latencyMs),
    ],
  );
  return { header: ['step', 'sent', 'errors', ...ifSkips('skipped'), ...QUANTILES], rows, words: [0] };
}

/** Puts the trace ID first, so that the terminal does not truncate it. */
function describeSample({ traceId, message, body }: Partial<ErrorSample>): string {
  return [traceId && `trace ${traceId}`, message, body].filter(Boolean).join(' · ');
}

/** Lists the samples of one kind of error in a step. Each has a count, and their counts add up to `errors`. */
function listCountedSamples(
  samples: ErrorSample[],
  errors: number,
): (Partial<ErrorSample> & { count: number })[] {
  const counted = samples.flatMap(({ count, ...sample }) =>
    count === undefined ? [] : { ...sample, count },
  );
  // A result from 0.2.0 or earlier has samples without counts.
  if (counted.length === 0)
    return [{ ...(samples.find(({ traceId }) => traceId !== undefined) ?? samples[0]), count: errors }];
  const shown = counted.filter(({ message }) => message !== OTHER_MESSAGES).slice(0, MAX_MESSAGES);
  const rest = shown.reduce((left, { count }) => left - count, errors);
  return rest > 0 ? [...shown, { message: OTHER_MESSAGES, count: rest }] : shown;
}

/** Returns a row for each error message of each step and kind, with the most frequent first. */
export function buildErrorsTable(result: Result): ReportTable {
  const found = labelSteps(result).flatMap(({ scenario, name, label, errorsByKind }) =>
    Object.entries(errorsByKind).flatMap(([kind, errors]) => {
      const samples = result.errorSamples.filter(
        (one) => one.scenario === scenario && one.step === name && one.kind === kind,
      );
      return listCountedSamples(samples, errors).map((sample) => ({ ...sample, kind, label }));
    }),
  );
  const rows = found
    .sort((a, b) => b.count - a.count)
    .map((one) => [
      formatCount(one.count),
      one.kind,
      one.label,
      formatPlanTime(one.atMs),
      describeSample(one),
    ]);
  return { header: ['errors', 'kind', 'step', 'first at', 'example'], rows, words: [1, 2, 4] };
}

/**
 * Shows the successful requests of each step that had both successes and errors, because quick errors make the step's
 * own percentiles look better.
 */
export function buildSuccessesTable(result: Result): ReportTable {
  const seconds = getActiveMs(result) / 1000;
  const steps = labelSteps(result).map((step) => ({ ...step, latency: findSuccessLatency(result, step) }));
  const all = steps.length > 1 ? [{ ...result, label: 'all', latency: findSuccessLatency(result) }] : [];
  const rows = [...steps, ...all].filter(hasNotableErrors).flatMap(({ label, sent, errors, latency }) => {
    const goodput = seconds > 0 ? `${formatCount((sent - errors) / seconds)}/s` : '–';
    return latency ? [[label, formatCount(sent - errors), goodput, ...formatQuantiles(latency)]] : [];
  });
  return { header: ['successes only', 'count', 'goodput', ...QUANTILES], rows, words: [0] };
}

const OUTCOMES: Record<Level['outcome'], string> = {
  held: 'held',
  broke: 'broke',
  generator: 'workers overloaded',
};

export function buildLevelsTable({ capacity }: Result): ReportTable {
  const levels = capacity?.levels ?? [];
  const queries = [...new Set(levels.flatMap(({ observed = {} }) => Object.keys(observed)))];
  const rows = levels.map(
    ({ perSecond, achievedPerSecond, latencyMs, errorRate, observed, outcome, broke }) => [
      formatCount(perSecond),
      formatCount(achievedPerSecond),
      formatTime(latencyMs.p50),
      formatTime(latencyMs.p95),
      formatPercent(errorRate),
      ...queries.map((name) => formatObserved(observed?.[name])),
      broke ? `${OUTCOMES[outcome]}: ${broke}` : OUTCOMES[outcome],
    ],
  );
  return {
    header: ['planned/s', 'achieved/s', 'p50', 'p95', 'errors', ...queries, 'outcome'],
    rows,
    words: [5 + queries.length],
  };
}

export function buildBaselineTable(complete: Result): ReportTable {
  const result = withoutWarmUp(complete);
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
        ['errors', formatErrorRate(baseline), formatErrorRate(result), ''],
      ]
    : [];
  return { header: ['', `baseline ${baseline?.runId ?? ''}`, 'this run', 'change'], rows, words: [0] };
}

/** Has no rows for a run with one scenario, because its figures equal the totals. */
export function buildScenariosTable({ scenarios }: Result): ReportTable {
  const rows = (scenarios.length > 1 ? scenarios : []).map(
    ({ name, iterations, dropped, sent, errors, latencyMs }) => [
      name,
      ...[iterations.started, iterations.failed, dropped, sent, errors].map(formatCount),
      ...[latencyMs.p50, latencyMs.p95, iterations.durationMs.p95].map(formatTime),
    ],
  );
  const header = [
    'scenario',
    'iterations',
    'failed',
    'dropped',
    'sent',
    'errors',
    'p50',
    'p95',
    'duration.p95',
  ];
  return { header, rows, words: [0] };
}

export function buildFlowsTable({ flows, k6 }: Result): ReportTable {
  const rows = flows.map(({ name, count, failed, durationMs }) => [
    name,
    formatCount(count),
    formatCount(failed),
    ...formatQuantiles(durationMs),
  ]);
  return { header: [k6 ? 'group' : 'flow', 'count', 'failed', ...QUANTILES], rows, words: [0] };
}

/** Lists the checks, with the most failures first. */
export function buildChecksTable({ checks }: Result): ReportTable {
  const rows = checks
    .toSorted((a, b) => b.failed - a.failed)
    .map(({ name, passed, failed }) => [
      name,
      formatCount(passed),
      formatCount(failed),
      passed + failed > 0 ? formatPercent(passed / (passed + failed)) : '–',
    ]);
  return { header: ['check', 'passed', 'failed', 'rate'], rows, words: [0] };
}

/** Lists each series for the entire run, and also by scenario or step if several of them record it. */
export function buildSeriesTable(result: Result): ReportTable {
  const { series, steps, observed = [] } = result;
  const parts = (name: string): number => series.filter((one) => one.name === name).length - 1;
  const several = hasSeveralScenarios(result);
  const rows = series
    .filter(({ name }) => !isRequestPart(name) && name !== SERIES.successLatency)
    .filter(({ name }) => !observed.some((query) => query.name === name))
    // A k6 script's metrics have their own table.
    .filter(({ name }) => !result.k6?.metrics.some((metric) => metric.name === name))
    // The scenarios table has each scenario's duration. With only one step, the duration equals the step's latency.
    .filter(({ name, scenario }) => name !== SERIES.duration || (scenario === undefined && steps.length > 1))
    .filter(({ name, scenario }) => scenario === undefined || parts(name) > 1)
    .sort(
      (a, b) =>
        Number(b.name === SERIES.duration) - Number(a.name === SERIES.duration) || compareByName(a, b),
    )
    .map(({ name, scenario, step, unit, count, ...figures }) => [
      scenario === undefined
        ? name
        : `${several && step !== undefined ? `${scenario} › ` : ''}${step ?? scenario}: ${name}`,
      formatCount(count),
      ...formatQuantiles(figures, unit === 'ms' ? formatTime : formatObserved),
    ]);
  return { header: ['series', 'count', ...QUANTILES], rows, words: [0] };
}

/** Shows the time that requests spent in each part, such as DNS and connecting. */
export function buildPartsTable({ series }: Result): ReportTable {
  const rows = REQUEST_PART_NAMES.flatMap((part) =>
    series.filter(({ name, scenario }) => name === part && scenario === undefined),
  ).map((one) => [one.name, formatCount(one.count), ...formatQuantiles(one)]);
  return { header: ['time in', 'count', ...QUANTILES], rows, words: [0] };
}

export function buildSlowestTable({ slowest = [] }: Result): ReportTable {
  const rows = slowest.map(({ latencyMs, step, traceId }) => [step, traceId, formatTime(latencyMs)]);
  return { header: ['slowest', 'trace', 'latency'], rows, words: [0, 1] };
}

export function buildObservedTable({ observed = [], series }: Result): ReportTable {
  const rows = observed.map(({ name, series: count, coverage }) => {
    const figures = series.find((one) => one.name === name);
    return [
      name,
      formatCount(count),
      formatPercent(coverage),
      ...formatQuantiles(figures ?? {}, formatObserved),
    ];
  });
  return { header: ['query', 'series', 'coverage', ...QUANTILES], rows, words: [0] };
}
