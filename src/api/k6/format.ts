// Formats the values of k6's metrics, for both Onrush's reports and `textSummary`.
import { formatBytes, formatPercent } from '../../text/format.js';
import { formatLatency } from '../grammar/duration.js';
import type { K6MetricResult, K6Result } from '../result/k6.js';

type Figures = Pick<K6MetricResult, 'type' | 'contains' | 'values'>;
type SummaryOptions = Pick<K6Result, 'summaryTrendStats' | 'summaryTimeUnit'>;

const FIXED_UNITS: Partial<Record<string, [suffix: string, perMs: number]>> = {
  s: ['s', 0.001],
  ms: ['ms', 1],
  us: ['µs', 1000],
};

function formatNumber(value: number): string {
  return String(Math.abs(value) < 1000 ? Number(value.toPrecision(5)) : Number(value.toFixed(1)));
}

/** Formats one value of a metric. `timeUnit` is the `summaryTimeUnit` option. */
export function formatK6Value(
  value: number,
  { type, contains }: Omit<Figures, 'values'>,
  timeUnit = '',
): string {
  if (type === 'rate') return formatPercent(value, 4);
  if (contains === 'data') return formatBytes(value);
  if (contains !== 'time') return formatNumber(value);
  const [suffix, perMs] = FIXED_UNITS[timeUnit] ?? [];
  return perMs === undefined ? formatLatency(value) : `${(value * perMs).toFixed(2)}${suffix ?? ''}`;
}

/** Formats all the values of a metric, such as `avg=12ms min=3ms` or `1.5% 3 out of 200`. */
export function formatK6Values(
  metric: Figures,
  { summaryTrendStats, summaryTimeUnit }: SummaryOptions,
): string[] {
  const { type, values } = metric;
  const format = (name: string): string => formatK6Value(values[name] ?? 0, metric, summaryTimeUnit);
  const { passes = 0, fails = 0, count = 0 } = values;
  if (type === 'counter') return [format('count'), `${format('rate')}/s`];
  if (type === 'gauge') return [format('value'), `min=${format('min')}`, `max=${format('max')}`];
  if (type === 'rate') return [format('rate'), `${passes} out of ${passes + fails}`];
  return summaryTrendStats
    .filter((name) => Object.hasOwn(values, name))
    .map((name) => `${name}=${name === 'count' ? count : format(name)}`);
}

/** Orders metrics by name, with each sub-metric directly after its metric. */
export function compareK6Names(a: string, b: string): number {
  const [first = '', second = ''] = [a, b].map((name) => name.replace('{', '\0'));
  return Number(first > second) - Number(first < second);
}
