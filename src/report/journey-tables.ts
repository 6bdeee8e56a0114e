import { isRequestPart } from '../api/result/request-parts.js';
import type { Result } from '../api/result/result.js';
import { SERIES } from '../api/result/series-names.js';
import { byName, formatCount, formatPercent } from '../text/format.js';
import { formatObserved } from './explaining.js';
import { formatTime, QUANTILES, type Table } from './figures.js';

/** A lone scenario's figures are the run's. */
export function scenariosTable({ scenarios }: Result): Table {
  const rows = (scenarios.length > 1 ? scenarios : []).map(
    ({ name, iterations, dropped, sent, errors, latencyMs }) => [
      name,
      ...[iterations.started, iterations.failed, dropped, sent, errors].map((count) => formatCount(count)),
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

export function flowsTable({ flows }: Result): Table {
  const rows = flows.map(({ name, count, failed, durationMs }) => [
    ...[name, formatCount(count), formatCount(failed)],
    ...QUANTILES.map((quantile) => formatTime(durationMs[quantile])),
  ]);
  return { header: ['flow', 'count', 'failed', ...QUANTILES], rows, words: [0] };
}

/** Those that failed most come first. */
export function checksTable({ checks }: Result): Table {
  const rows = checks
    .toSorted((a, b) => b.failed - a.failed)
    .map(({ name, passed, failed }) => [
      ...[name, formatCount(passed), formatCount(failed)],
      passed + failed > 0 ? formatPercent(passed / (passed + failed)) : '–',
    ]);
  return { header: ['check', 'passed', 'failed', 'rate'], rows, words: [0] };
}

/** Each series for the whole run, and for its parts where it has several. */
export function seriesTable({ series, steps, observed = [] }: Result): Table {
  const parts = (name: string): number => series.filter((one) => one.name === name).length - 1;
  const several = new Set(steps.map(({ scenario }) => scenario)).size > 1;
  const rows = series
    .filter(({ name }) => !isRequestPart(name) && !observed.some((query) => query.name === name))
    // The scenarios' durations have their own table, and a lone step's iterations would repeat its row.
    .filter(({ name, scenario }) => name !== SERIES.duration || (scenario === undefined && steps.length > 1))
    .filter(({ name, scenario }) => scenario === undefined || parts(name) > 1)
    .sort((a, b) => Number(b.name === SERIES.duration) - Number(a.name === SERIES.duration) || byName(a, b))
    .map(({ name, scenario, step, unit, count, ...figures }) => [
      scenario === undefined
        ? name
        : `${several && step !== undefined ? `${scenario} › ` : ''}${step ?? scenario}: ${name}`,
      formatCount(count),
      ...QUANTILES.map((quantile) => (unit === 'ms' ? formatTime : formatObserved)(figures[quantile])),
    ]);
  return { header: ['series', 'count', ...QUANTILES], rows, words: [0] };
}
