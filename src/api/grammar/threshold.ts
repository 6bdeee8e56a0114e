import { DURATION_SOURCE, NUMBER_SOURCE, parseDuration } from './duration.js';
import { InputError } from '../../runtime/errors.js';
import { didYouMean } from '../../text/format.js';

export type Operator = '<' | '<=' | '>' | '>=' | '=';
export type Unit = 'time' | 'fraction' | 'count' | 'rate';

const METRIC_UNITS = {
  min: 'time',
  mean: 'time',
  stdDev: 'time',
  max: 'time',
  errorRate: 'fraction',
  droppedRate: 'fraction',
  errors: 'count',
  sent: 'count',
  dropped: 'count',
  requestRate: 'rate',
  iterationRate: 'rate',
  capacity: 'rate',
} as const satisfies Record<string, Unit>;

export type Metric = keyof typeof METRIC_UNITS | `p${number}`;

export type Limit =
  | { kind: 'fixed'; value: number }
  /** `baseline × factor + offset` */
  | { kind: 'baseline'; factor: number; offset: number };

export interface Threshold {
  expression: string;
  step?: string;
  metric: Metric;
  operator: Operator;
  limit: Limit;
}

export const METRIC_NAMES = Object.keys(METRIC_UNITS);
export const OPERATOR_SOURCE = '(?:<=|>=|<|>|=)';
const PERCENTILE_SOURCE = 'p[0-9]{1,2}(?:[.][0-9]+)?';

/** How a value of each unit is written. */
export const VALUE_SOURCES: Record<Unit, string> = {
  time: DURATION_SOURCE,
  fraction: `(?:${NUMBER_SOURCE} *%|0)`,
  count: '[0-9]+',
  rate: `${NUMBER_SOURCE}(?:/s)?`,
};
const VALUE_EXAMPLES: Record<Unit, string> = { time: '250ms', fraction: '0.5%', count: '100', rate: '500' };

/** Only the whole run has these: no single step does. */
export const RUN_WIDE: readonly Metric[] = ['droppedRate', 'dropped', 'iterationRate', 'capacity'];

export function metricsSource(unit: Unit, names: readonly string[] = METRIC_NAMES): string {
  const ofUnit = names.filter((name) => isMetric(name) && unitOf(name) === unit);
  return `(?:${[...(unit === 'time' ? [PERCENTILE_SOURCE] : []), ...ofUnit].join('|')})`;
}

/** The grammar as one regular expression, for the API server. A test holds it equal to `parseThreshold`. */
export const THRESHOLD_SOURCE = `^ *(?:.*[^ ] *: *)?(?:${(['time', 'fraction', 'count', 'rate'] as const)
  .map((unit) => {
    const value = VALUE_SOURCES[unit];
    const limit = `${value}|baseline(?: *[+-] *(?:${NUMBER_SOURCE} *%|${value}))?`;
    return `${metricsSource(unit)} *${OPERATOR_SOURCE} *(?:${limit})`;
  })
  .join('|')}) *$`;

export function isMetric(name: string): name is Metric {
  return Object.hasOwn(METRIC_UNITS, name) || new RegExp(`^${PERCENTILE_SOURCE}$`).test(name);
}

export function unitOf(metric: Metric): Unit {
  return (METRIC_UNITS as Partial<Record<Metric, Unit>>)[metric] ?? 'time';
}

export function holds(actual: number, operator: Operator, limit: number): boolean {
  switch (operator) {
    case '<':
      return actual < limit;
    case '<=':
      return actual <= limit;
    case '>':
      return actual > limit;
    case '>=':
      return actual >= limit;
    case '=':
      return actual === limit;
  }
}

/** Times come back in milliseconds, and percentages as fractions. */
export function parseValue(text: string, unit: Unit, name: string): number {
  if (!new RegExp(`^${VALUE_SOURCES[unit]}$`).test(text)) {
    throw new InputError(
      `${name} cannot be compared with "${text}". Write a value like ${VALUE_EXAMPLES[unit]}.`,
    );
  }
  if (unit === 'time') return parseDuration(text);
  return unit === 'fraction' ? fractionOf(text) : parseFloat(text);
}

export function parseThreshold(expression: string): Threshold {
  const [, step, metric, operator, limit] =
    new RegExp(`^ *(?:(.*[^ ]) *: *)?([\\w.]+) *(${OPERATOR_SOURCE}) *([^ ].*?) *$`).exec(expression) ?? [];
  if (!metric || !operator || !limit) {
    throw new InputError(
      `"${expression}" is not a threshold. Write one like "p95 < 250ms" or "login: errorRate < 1%".`,
    );
  }
  if (!isMetric(metric)) {
    const hint = /^p\d{3,}$/.test(metric)
      ? ` Did you mean "${metric.slice(0, 3)}.${metric.slice(3)}"?`
      : didYouMean(metric, METRIC_NAMES);
    throw new InputError(
      `"${metric}" is not a metric.${hint} Use a percentile such as p95, or ${METRIC_NAMES.join(', ')}.`,
    );
  }
  return {
    expression,
    ...(step === undefined ? {} : { step }),
    metric,
    operator: operator as Operator,
    limit: parseLimit(limit, metric),
  };
}

function parseLimit(text: string, metric: Metric): Limit {
  const unit = unitOf(metric);
  const [relative, sign, margin] = /^baseline(?: *([+-]) *(.+))?$/.exec(text) ?? [];
  if (relative === undefined) return { kind: 'fixed', value: parseValue(text, unit, metric) };
  if (margin === undefined) return { kind: 'baseline', factor: 1, offset: 0 };
  const direction = sign === '-' ? -1 : 1;
  // A margin on a percentage is in points: 10% more than no errors would still be none.
  return margin.endsWith('%') && unit !== 'fraction'
    ? { kind: 'baseline', factor: 1 + direction * parseValue(margin, 'fraction', metric), offset: 0 }
    : { kind: 'baseline', factor: 1, offset: direction * parseValue(margin, unit, metric) };
}

function fractionOf(percentage: string): number {
  return Number((parseFloat(percentage) / 100).toPrecision(15));
}
