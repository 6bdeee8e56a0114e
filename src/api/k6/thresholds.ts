// Converts `options.thresholds` to Onrush's thresholds.
import { z } from 'zod';
import { refuse } from '../../runtime/errors.js';
import type { K6Clause, Operator, SeriesStatistic, Threshold, Unit } from '../grammar/threshold.js';
import { LIMITS } from '../limits.js';
import type { K6MetricType } from '../result/k6.js';
import type { K6Metric, K6Scenario } from '../spec/k6-test.js';
import type { Findings } from './findings.js';
import type { MetricCatalog } from './metrics.js';
import type { ScriptOptions } from './options.js';
import { listCuts } from './ranges.js';
import { parsePercentile } from './statistics.js';
import { duration, fields, flag, list, text } from './values.js';

const MAX_TEXT_LENGTH = 500;

const entry = z.preprocess(
  (value) => (typeof value === 'string' ? { threshold: value } : value),
  fields({
    threshold: text.max(MAX_TEXT_LENGTH, 'is too long'),
    abortOnFail: flag.default(false),
    delayAbortEval: duration.default(0),
  }),
);
const entries = z.preprocess((value) => [value].flat(), list(entry, LIMITS.k6Thresholds));

const EXPRESSION =
  /^\s*([a-z]+(?:\([^()]*\))?)\s*(<=?|>=?|===?|!=)\s*([-+]?(?:\d+(?:\.\d*)?|\.\d+)(?:e[-+]?\d+)?)\s*$/i;

/** The aggregations of each type of metric, each with the closest statistic of a series. */
const AGGREGATIONS: Record<K6MetricType, Record<string, SeriesStatistic>> = {
  counter: { count: 'sum', rate: 'rate' },
  gauge: { value: 'mean' },
  rate: { rate: 'mean' },
  trend: { avg: 'mean', min: 'min', med: 'p50', max: 'max' },
};

/** The tags that k6 sets unless `systemTags` leaves them out. */
const SYSTEM_TAGS =
  'proto subproto status method url name group check error error_code tls_version scenario service expected_response'.split(
    ' ',
  );
/** The system tags that k6 sets only on request. Onrush never sets them. */
const OPTIONAL_TAGS = ['vu', 'iter', 'ocsp_status'];

function findStatistic({ type, parent }: K6Metric, aggregation: string): SeriesStatistic {
  const known = AGGREGATIONS[type];
  const percent = type === 'trend' ? parsePercentile(aggregation) : undefined;
  if (percent !== undefined) return `p${percent}`;
  const names = [...Object.keys(known), ...(type === 'trend' ? ['a percentile such as p(95)'] : [])];
  return (
    (Object.hasOwn(known, aggregation) ? known[aggregation] : undefined) ??
    refuse(`${parent} is a ${type}, and has no ${aggregation}: use ${names.join(', ')}`)
  );
}

function getUnit({ type, isTime }: K6Metric, aggregation: string): Unit {
  if (type === 'counter') return aggregation === 'rate' ? 'rate' : 'count';
  if (type === 'rate') return 'fraction';
  return isTime ? 'time' : 'number';
}

function toThreshold(metric: K6Metric, written: z.output<typeof entry>): Threshold & { k6: K6Clause } {
  const { threshold: source, abortOnFail, delayAbortEval } = written;
  const [, aggregation = '', operator = '', limit] = EXPRESSION.exec(source) ?? [];
  if (!Number.isFinite(Number(limit)))
    refuse(`"${source}" is not a threshold. Write one like "p(95)<500" or "rate<0.01", with a plain number`);
  return {
    expression: `${metric.name}: ${source}`,
    series: metric.key.name,
    step: metric.key.step,
    metric: findStatistic(metric, aggregation),
    unit: getUnit(metric, aggregation),
    operator: operator.replace(/^=+/, '=') as Operator,
    limit: { kind: 'fixed', value: Number(limit) },
    k6: {
      metric: metric.name,
      parent: metric.parent,
      type: metric.type,
      aggregation,
      source,
      abortAfterMs: abortOnFail ? delayAbortEval : undefined,
    },
  };
}

/** Rejects a sub-metric that could never have samples, because of how its tags are set. */
function checkSelector({ parent, selector }: K6Metric, { systemTags }: ScriptOptions): void {
  for (const [tag] of selector) {
    if (parent === 'vus' || parent === 'vus_max') refuse(`${parent} has no tags: remove them`);
    if (OPTIONAL_TAGS.includes(tag) && systemTags?.includes(tag))
      refuse(`the system tag "${tag}" is not supported: set a tag of your own`);
    if (SYSTEM_TAGS.includes(tag) && systemTags?.includes(tag) === false)
      refuse(`options.systemTags leaves out "${tag}": add it there`);
  }
}

/** Reads `options.thresholds`, and adds the sub-metrics that they name to `catalog`. */
export function readThresholds(
  options: ScriptOptions,
  writtenKeys: ReadonlyMap<string, string>,
  catalog: MetricCatalog,
  findings: Findings,
): Threshold[] {
  const written = Object.entries(options.thresholds ?? {});
  const count = written.reduce((sum, [, value]) => sum + Math.max(1, [value].flat().length), 0);
  if (count > LIMITS.k6Thresholds) {
    findings.refuse(['options', 'thresholds'], `has over ${LIMITS.k6Thresholds} thresholds: remove some`);
    return [];
  }
  return written.flatMap(([name, value]) => {
    const path = ['options', 'thresholds', name];
    const metric = findings.attempt(path, () => {
      const unmasked = writtenKeys.get(name) ?? name;
      if (Math.max(name.length, unmasked.length) > MAX_TEXT_LENGTH) refuse('is too long');
      const selected = catalog.select(name, unmasked);
      checkSelector(selected, options);
      return selected;
    });
    const parsed = findings.read(entries, value, path) ?? [];
    if (!metric) return [];
    const thresholds = parsed.flatMap((one) => findings.attempt(path, () => toThreshold(metric, one)) ?? []);
    const cuts = listCuts(thresholds).length;
    return thresholds.map((one) => (cuts > 0 ? { ...one, k6: { ...one.k6, cuts } } : one));
  });
}

/**
 * Limits a threshold to the loads of the scenarios that its tags select, so that a stall in another scenario casts no
 * doubt on it.
 */
export function scopeToScenarios(
  threshold: Threshold,
  catalog: MetricCatalog,
  scenarios: readonly K6Scenario[],
): Threshold {
  const { selector } = catalog.select(threshold.k6?.metric ?? '');
  const workloads = scenarios.flatMap(({ name, tags }, i) => {
    const own = new Map(Object.entries({ scenario: name, ...tags }));
    return selector.every(([tag, value]) => (own.get(tag) ?? value) === value) ? i : [];
  });
  return workloads.length > 0 && workloads.length < scenarios.length
    ? { ...threshold, workloads }
    : threshold;
}
