import { compareK6Names } from '../api/k6/format.js';
import type { K6MetricResult, K6MetricType } from '../api/result/k6.js';
import type { Result, ThresholdResult } from '../api/result/result.js';
import type { K6Metric } from '../api/spec/k6-test.js';
import { removeFloatError } from '../stats/counts.js';
import { listK6Checks, listK6Groups } from '../stats/k6-groups.js';
import { computeK6Statistic, selectK6Samples } from '../verdict/k6-statistics.js';
import { collectK6Evidence, type K6Samples } from './k6-evidence.js';

/** The statistics of each type of metric. Those of a Trend are an option. */
const STATISTICS: Partial<Record<K6MetricType, string[]>> = {
  counter: ['count', 'rate'],
  gauge: ['value', 'min', 'max'],
  rate: ['rate', 'passes', 'fails'],
};

/** The metrics that count bytes. k6 lists them even if they have no samples. */
const DATA_METRICS = ['data_received', 'data_sent'];

function describeContents({ parent, isTime }: K6Metric): K6MetricResult['contains'] {
  if (DATA_METRICS.includes(parent)) return 'data';
  return isTime ? 'time' : 'default';
}

/** Returns the metrics, groups and checks of a k6 script. `outcomes` are the results of the run's thresholds. */
export function summarizeK6(run: K6Samples, outcomes: readonly ThresholdResult[]): Pick<Result, 'k6'> {
  const test = run.definition.spec.k6Test;
  if (!test) return {};
  const { summaryTrendStats, summaryTimeUnit } = test.options;
  const { tally, timing } = collectK6Evidence(run);
  const held = new Set(outcomes.filter(({ passed }) => passed).map(({ expression }) => expression));
  const metrics = test.metrics.flatMap((metric): K6MetricResult | [] => {
    const { name, type, isJudged } = metric;
    const own = test.thresholds.flatMap(({ k6, expression }) =>
      k6?.metric === name ? { ...k6, expression } : [],
    );
    const samples = selectK6Samples(tally.series, metric, own[0]?.cuts);
    if (samples.all.count === 0 && !isJudged && !DATA_METRICS.includes(name)) return [];
    const values = (STATISTICS[type] ?? summaryTrendStats).map((statistic): [string, number] => [
      statistic,
      removeFloatError(computeK6Statistic(samples, statistic, timing.loadMs) ?? 0),
    ]);
    const thresholds = own.map(({ source, expression }) => ({ source, ok: held.has(expression) }));
    return { name, type, contains: describeContents(metric), values: Object.fromEntries(values), thresholds };
  });
  return {
    k6: {
      metrics: metrics.sort((a, b) => compareK6Names(a.name, b.name)),
      groups: listK6Groups(tally.series),
      checks: listK6Checks(tally.series).map(({ group, name, passes, fails }) => ({
        group,
        name,
        passes,
        fails,
      })),
      summaryTrendStats,
      ...(summaryTimeUnit && { summaryTimeUnit }),
    },
  };
}
