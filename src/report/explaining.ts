import { REQUEST_PART_NAMES, type RequestPart } from '../api/result/request-parts.js';
import type { Latency, Result, SeriesResult } from '../api/result/result.js';
import { formatCount, formatPercent } from '../text/format.js';
import { formatTime, QUANTILES, type Table } from './figures.js';

/* Where the time went, in which requests, and what the service was doing. */

/** A step's mean latency, divided up. A connection's times are spread over all the requests that got an answer. */
export interface Breakdown {
  name: string;
  /** `other` is the rest of the latency: starting late, and waiting for answers that never came whole. */
  meanMs: Record<RequestPart | 'other', number>;
  totalMs: number;
}

function breakdownOf(name: string, { mean = 0 }: Latency, series: SeriesResult[]): Breakdown[] {
  const part = (wanted: RequestPart): SeriesResult | undefined => series.find((one) => one.name === wanted);
  const answered = part('firstByte')?.count ?? 0;
  if (answered === 0) return [];
  const means = REQUEST_PART_NAMES.map((one) => [one, (part(one)?.sum ?? 0) / answered] as const);
  const knownMs = means.reduce((sum, [, ms]) => sum + ms, 0);
  // The mean has four digits, so a smaller difference is its rounding.
  const other = mean - knownMs > mean / 1000 ? mean - knownMs : 0;
  const meanMs = { ...Object.fromEntries(means), other } as Breakdown['meanMs'];
  return [{ name, meanMs, totalMs: knownMs + other }];
}

/** For each step that got an answer, in the order of the steps. */
export function breakdownsOf({ steps, series }: Result): Breakdown[] {
  const several = new Set(steps.map(({ scenario }) => scenario)).size > 1;
  return steps.flatMap(({ name, scenario, latencyMs }) =>
    breakdownOf(
      several && scenario !== name ? `${scenario} › ${name}` : name,
      latencyMs,
      series.filter((one) => one.step === name && one.scenario === scenario),
    ),
  );
}

/** The parts of all the run's requests. */
export function partsTable({ series }: Result): Table {
  const rows = REQUEST_PART_NAMES.flatMap((part) =>
    series.filter(({ name, scenario }) => name === part && scenario === undefined),
  ).map((one) => [
    one.name,
    formatCount(one.count),
    ...QUANTILES.map((quantile) => formatTime(one[quantile])),
  ]);
  return { header: ['time in', 'count', ...QUANTILES], rows, words: [0] };
}

export function slowestTable({ slowest = [] }: Result): Table {
  const rows = slowest.map(({ latencyMs, step, traceId }) => [step, traceId, formatTime(latencyMs)]);
  return { header: ['slowest', 'trace', 'latency'], rows, words: [0, 1] };
}

const SI_PREFIXES = ['', 'k', 'M', 'G', 'T', 'P'];

/** A query's or a recorded value, which may be bytes or a share alike: `0.0312`, `1234`, `52.43M`. */
export function formatObserved(value: number | undefined): string {
  if (value === undefined) return '–';
  const size = Math.abs(Number(value.toPrecision(4)));
  const power = size < 10_000 ? 0 : Math.min(SI_PREFIXES.length - 1, Math.floor(Math.log10(size) / 3));
  return `${Number((value / 1000 ** power).toPrecision(4))}${SI_PREFIXES[power] ?? ''}`;
}

export function observedTable({ observed = [], series }: Result): Table {
  const rows = observed.map(({ name, series: count, coverage }) => {
    const figures = series.find((one) => one.name === name);
    return [
      ...[name, formatCount(count), formatPercent(coverage)],
      ...QUANTILES.map((quantile) => formatObserved(figures?.[quantile])),
    ];
  });
  return { header: ['query', 'series', 'coverage', ...QUANTILES], rows, words: [0] };
}
