import { InputError } from '../../runtime/errors.js';
import { didYouMean } from '../../text/suggest.js';
import type { K6MetricType } from '../result/k6.js';
import { isSeriesName, SERIES, isTimeSeries, SERIES_NAME_SOURCE } from '../result/series-names.js';
import { DURATION_SOURCE, NUMBER_SOURCE, parseDuration } from './duration.js';
import { isStatusRate, STATUS_RATE_SOURCE, type StatusRate } from './status-rate.js';
import { INTERVAL_NAME_SOURCE, splitTimeClause, TIME_CLAUSE_SOURCE, type TimeClause } from './time-clause.js';

const COMPARISONS = {
  '<': (a, b) => a < b,
  '<=': (a, b) => a <= b,
  '>': (a, b) => a > b,
  '>=': (a, b) => a >= b,
  '=': (a, b) => a === b,
  '!=': (a, b) => a !== b,
} satisfies Record<string, (a: number, b: number) => boolean>;

export type Operator = keyof typeof COMPARISONS;
export type Unit = 'time' | 'fraction' | 'count' | 'rate' | 'number';

const METRIC_UNITS = {
  min: 'time',
  mean: 'time',
  stdDev: 'time',
  max: 'time',
  errorRate: 'fraction',
  droppedRate: 'fraction',
  checkRate: 'fraction',
  errors: 'count',
  sent: 'count',
  dropped: 'count',
  requestRate: 'rate',
  goodput: 'rate',
  iterationRate: 'rate',
  capacity: 'rate',
} as const satisfies Record<string, Unit>;

export type Metric = keyof typeof METRIC_UNITS | `p${number}` | StatusRate;

/** The statistics of a series, in addition to percentiles. `rate` is the sum per second. */
const STATISTICS = ['min', 'mean', 'stdDev', 'max', 'count', 'sum', 'rate'] as const;

export type SeriesStatistic = (typeof STATISTICS)[number] | `p${number}`;

/** A limit that is computed from another value of the same metric, as `value × factor + offset`. */
interface Margin {
  factor: number;
  offset: number;
}

export type Limit =
  | { kind: 'fixed'; value: number }
  | ({ kind: 'baseline' } & Margin)
  /** The other value is measured during a named interval of the same run. */
  | ({ kind: 'interval'; name: string } & Margin);

/** A metric of the requests or of the run, or a statistic of a series. */
export type ThresholdSubject =
  { series?: undefined; metric: Metric } | { series: string; metric: SeriesStatistic };

/** The scope of a threshold or exit condition. Parsing gives only `step`, and the other fields come from the spec. */
export interface Scoped {
  /** The name before the colon, which refers to a step, scenario, flow or check. */
  step?: string;
  /** Whether the name refers to a scenario, and so covers everything that the scenario does. */
  ofScenario?: boolean;
  /** Other names in the scope: the steps of a flow, or for `checkRate`, the checks of a step or flow. */
  covers?: string[];
  /** The indexes of the workloads that the scope belongs to. Absent if it belongs to all of them. */
  workloads?: number[];
  /** For a default threshold, the scopes that are excluded because explicit thresholds cover them. */
  except?: readonly Scoped[];
}

/** A threshold of a k6 script, in the script's own terms. */
export interface K6Clause {
  /** The key in `options.thresholds`, such as `http_req_duration{status:200}`. */
  metric: string;
  /** The name of the metric, without any tags. */
  parent: string;
  type: K6MetricType;
  /** The statistic, such as `p(95)`. */
  aggregation: string;
  /** The entire expression, such as `p(95)<500`. */
  source: string;
  /** The number of limits that cut the samples of a Trend into ranges. See `api/k6/ranges.ts`. */
  cuts?: number;
  /** With `abortOnFail`, the plan time from which a broken threshold ends the run. */
  abortAfterMs?: number;
}

export type Threshold = ThresholdSubject &
  Scoped & {
    expression: string;
    unit: Unit;
    operator: Operator;
    limit: Limit;
    /** Absent if the threshold is judged over the entire run. */
    when?: TimeClause;
    k6?: K6Clause;
  };

export const METRIC_NAMES = Object.keys(METRIC_UNITS);
export const OPERATOR_SOURCE = '(?:<=|>=|<|>|=)';
const PERCENTILE_SOURCE = 'p[0-9]{1,2}(?:[.][0-9]+)?';
/** The patterns of the metrics that have a parameter, by unit. */
const PARAMETER_SOURCES: Partial<Record<Unit, string>> = {
  time: PERCENTILE_SOURCE,
  fraction: STATUS_RATE_SOURCE,
};
/** Matches any text that may be meant as a metric, so that the parser can say what is wrong with it. */
export const SUBJECT_SHAPE = '[\\w.]+(?:[(][^()]*[)])?';

/** The pattern for a value of each unit. */
export const VALUE_SOURCES: Record<Unit, string> = {
  time: DURATION_SOURCE,
  fraction: `(?:${NUMBER_SOURCE} *%|0)`,
  count: '[0-9]+',
  rate: `${NUMBER_SOURCE}(?:/s)?`,
  number: `-?${NUMBER_SOURCE}`,
};
const VALUE_EXAMPLES: Record<Unit, string> = {
  time: '250ms',
  fraction: '0.5%',
  count: '100',
  rate: '500',
  number: '2.5 or 250ms',
};

/** The metrics of iterations. A run and a scenario have them, but a step does not. */
export const ITERATION_METRICS: readonly string[] = ['droppedRate', 'dropped', 'iterationRate'];

export function buildMetricsSource(unit: Unit, names: readonly string[] = METRIC_NAMES): string {
  const ofUnit = names.filter((name) => isMetric(name) && getMetricUnit(name) === unit);
  return `(?:${[PARAMETER_SOURCES[unit] ?? [], ofUnit].flat().join('|')})`;
}

function buildComparisonSource(subject: string, value: string): string {
  return `${subject} *${OPERATOR_SOURCE} *(?:${value}|${INTERVAL_NAME_SOURCE}(?: *[+-] *(?:${NUMBER_SOURCE} *%|${value}))?)`;
}

/** The patterns for each kind of series statistic, and for the value that it is compared with. */
export const SERIES_SOURCES: [subject: string, value: string][] = [
  [`(?:${PERCENTILE_SOURCE}|min|mean|stdDev|max|sum)`, `${VALUE_SOURCES.time}|${VALUE_SOURCES.number}`],
  ['count', VALUE_SOURCES.count],
  ['rate', VALUE_SOURCES.rate],
].map(([statistic = '', value = '']) => [`${SERIES_NAME_SOURCE}[.]${statistic}`, value]);

export const NAME_SOURCE = '(?:.*[^ ] *: *)?';

/** The grammar as one regular expression, for the API server. A test verifies that it agrees with `parseThreshold`. */
export const THRESHOLD_SOURCE = `^ *${NAME_SOURCE}(?:${[
  ...(['time', 'fraction', 'count', 'rate'] as const).map((unit) =>
    buildComparisonSource(buildMetricsSource(unit), VALUE_SOURCES[unit]),
  ),
  ...SERIES_SOURCES.map(([subject, value]) => buildComparisonSource(subject, value)),
].join('|')})${TIME_CLAUSE_SOURCE} *$`;

function isPercentile(name: string): name is `p${number}` {
  return new RegExp(`^${PERCENTILE_SOURCE}$`).test(name);
}

function isStatistic(name: string): name is SeriesStatistic {
  return isPercentile(name) || STATISTICS.some((statistic) => statistic === name);
}

export function isMetric(name: string): name is Metric {
  return Object.hasOwn(METRIC_UNITS, name) || isPercentile(name) || isStatusRate(name);
}

export function getMetricUnit(metric: Metric): Unit {
  if (isStatusRate(metric)) return 'fraction';
  return (METRIC_UNITS as Partial<Record<Metric, Unit>>)[metric] ?? 'time';
}

export function holds(actual: number, operator: Operator, limit: number): boolean {
  return COMPARISONS[operator](actual, limit);
}

/** Parses a value. Returns times in milliseconds, and percentages as fractions. */
export function parseValue(text: string, unit: Unit, name: string): number {
  if (!new RegExp(`^${VALUE_SOURCES[unit]}$`).test(text)) {
    throw new InputError(
      `${name} cannot be compared with "${text}". Write a value like ${VALUE_EXAMPLES[unit]}.`,
    );
  }
  if (unit === 'time') return parseDuration(text);
  return unit === 'fraction' ? parsePercentage(text) : parseFloat(text);
}

export function parseThreshold(expression: string): Threshold {
  const [, step, name, operator, rest] =
    new RegExp(`^ *(?:(.*[^ ]) *: *)?(${SUBJECT_SHAPE}) *(${OPERATOR_SOURCE}) *([^ ].*?) *$`).exec(
      expression,
    ) ?? [];
  if (!name || !operator || !rest) {
    throw new InputError(
      `"${expression}" is not a threshold. Write one like "p95 < 250ms" or "login: errorRate < 1%".`,
    );
  }
  const subject = parseSubject(name);
  const { limit, when } = splitTimeClause(rest);
  const getUnit = (value: string): Unit =>
    subject.series === undefined ? getMetricUnit(subject.metric) : getStatisticUnit(subject.metric, value);
  const { reference, sign, value } = splitLimit(limit, getUnit);
  if (reference === undefined && /\*|% of /.test(limit))
    throw new InputError(
      `"${limit}" is not a limit. To compare with a phase or the baseline, write a margin like "baseline + 10%".`,
    );
  // A limit such as `baseline + 10%` does not show whether a series contains times.
  const hasNoUnit = reference !== undefined && (value?.endsWith('%') ?? true);
  const unit = getUnit(hasNoUnit && isTimeSeries(subject.series) ? '0s' : (value ?? ''));
  return {
    expression,
    ...(step === undefined ? {} : { step }),
    ...subject,
    unit,
    operator: operator as Operator,
    limit:
      reference === undefined
        ? { kind: 'fixed', value: parseValue(limit, unit, name) }
        : {
            ...(reference === 'baseline' ? { kind: 'baseline' } : { kind: 'interval', name: reference }),
            ...parseMargin(sign, value, unit, name),
          },
    ...(when && { when }),
  };
}

/** Formats a subject, such as `p95` or `duration.p95`. */
export function formatThresholdSubject({ series, metric }: { series?: string; metric: string }): string {
  return series === undefined ? metric : `${series}.${metric}`;
}

/** The names that other tools use for statistics, each with its Onrush name. */
const SYNONYMS: [RegExp, string][] = [
  [/^p100(?:\.0+)?$/i, 'max'],
  [/^med(?:ian)?$/i, 'p50'],
  [/^(?:avg|average)$/i, 'mean'],
  [/^p99(\d+)$/i, 'p99.$1'],
  [/^P(\d\d?(?:\.\d+)?)$/, 'p$1'],
];

/** Returns a suggestion for a name that is not a percentile or one of `names`, or an empty string. */
export function suggestMetric(written: string, names: readonly string[]): string {
  const synonym = SYNONYMS.find(([pattern]) => pattern.test(written));
  return synonym ? ` Did you mean "${written.replace(...synonym)}"?` : didYouMean(written, names);
}

export function parseSubject(name: string): ThresholdSubject {
  if (isMetric(name)) return { metric: name };
  if (/^status/i.test(name) && !name.includes('.'))
    throw new InputError(
      `"${name}" is not a metric. Write a status or a class of statuses, like statusRate(429), statusRate(5xx) or statusRate(UNAVAILABLE).`,
    );
  const [, series = '', statistic = ''] = /^([^.]*)[.](.*)$/.exec(name) ?? [];
  if (isSeriesName(series) && isStatistic(statistic)) return { series, metric: statistic };
  if (isSeriesName(series) && !/^p\d+$/i.test(series)) {
    throw new InputError(
      `"${statistic}" is not a statistic of a series.${suggestMetric(statistic, STATISTICS)} Use a percentile such as p95, or ${STATISTICS.join(', ')}.`,
    );
  }
  if (name === SERIES.successLatency || name === SERIES.duration)
    throw new InputError(`"${name}" is a series. Add a statistic, such as ${name}.p95.`);
  throw new InputError(
    `"${name}" is not a metric.${suggestMetric(name, METRIC_NAMES)} Use a percentile such as p95, or ${METRIC_NAMES.join(', ')}, statusRate(429).`,
  );
}

/** Returns the unit of a series statistic. A series is assumed to contain times if `limit` is a duration. */
export function getStatisticUnit(statistic: SeriesStatistic, limit: string): Unit {
  if (statistic === 'count' || statistic === 'rate') return statistic;
  return /\d(?:ms|s|m|h)$/.test(limit) ? 'time' : 'number';
}

const INTERVAL_NAME = new RegExp(`^${INTERVAL_NAME_SOURCE}$`);

/**
 * Splits a limit such as `normal + 10%`. A name can contain "-", so `step-1` is a name. `baseline-5ms` is a
 * subtraction, because no phase can have such a name.
 */
function splitLimit(
  text: string,
  getUnit: (value: string) => Unit,
): { reference?: string; sign?: string; value?: string } {
  const isMargin = (value: string): boolean =>
    new RegExp(`^(?:${NUMBER_SOURCE} *%|${VALUE_SOURCES[getUnit(value)]})$`).test(value);
  const readings = [...text.matchAll(/ *([+-]) */g)]
    .map(({ 0: operator, 1: sign, index }) => ({
      reference: text.slice(0, index),
      sign,
      value: text.slice(index + operator.length),
    }))
    .filter(({ reference }) => INTERVAL_NAME.test(reference));
  const valid = readings.findLast(({ value }) => isMargin(value));
  if (INTERVAL_NAME.test(text) && valid?.reference !== 'baseline') return { reference: text };
  return valid ?? readings.at(-1) ?? { value: text };
}

function parseMargin(
  sign: string | undefined,
  margin: string | undefined,
  unit: Unit,
  metric: string,
): Margin {
  if (margin === undefined) return { factor: 1, offset: 0 };
  const direction = sign === '-' ? -1 : 1;
  // A margin on a percentage is in percentage points, because 10% more than zero errors would still be zero.
  return margin.endsWith('%') && unit !== 'fraction'
    ? { factor: 1 + direction * parseValue(margin, 'fraction', metric), offset: 0 }
    : { factor: 1, offset: direction * parseValue(margin, unit, metric) };
}

function parsePercentage(percentage: string): number {
  return Number((parseFloat(percentage) / 100).toPrecision(15));
}
