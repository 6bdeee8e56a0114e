import type { K6Clause, Operator, Unit } from '../api/grammar/threshold.js';
import { SERIES } from '../api/result/series-names.js';

/* These functions classify what a threshold or an exit condition measures. */

interface MetricSubject {
  series?: string;
  metric: string;
  k6?: K6Clause;
}

export function isOnErrors({ series, metric, k6 }: MetricSubject): boolean {
  if (k6) return k6.parent === 'http_req_failed';
  return series === undefined && (metric === 'errors' || metric === 'errorRate');
}

export function isOnDrops({ series, metric, k6 }: MetricSubject): boolean {
  if (k6) return k6.parent === 'dropped_iterations';
  return series === undefined ? metric === 'dropped' || metric === 'droppedRate' : series === SERIES.dropped;
}

export function isOnChecks({ series, metric, k6 }: MetricSubject): boolean {
  if (k6) return k6.parent === 'checks';
  return series === undefined && metric === 'checkRate';
}

export function isUpperLimit({ operator }: { operator: Operator }): boolean {
  return operator.startsWith('<');
}

/** Returns whether the metric is a count, a sum or a rate, rather than a fraction or a statistic of samples. */
export function isAmount({ unit, metric }: MetricSubject & { unit: Unit }): boolean {
  return unit === 'count' || unit === 'rate' || metric === 'sum';
}

/** Returns whether the metric is a statistic of samples, such as a percentile. */
export function isStatistic(subject: MetricSubject & { unit: Unit }): boolean {
  return subject.unit !== 'fraction' && !isAmount(subject);
}

/** Returns whether the metric is an amount of work done, which is lower when less load is sent. */
export function isOnWork(subject: MetricSubject & { unit: Unit }): boolean {
  const isOfFailures = isOnErrors(subject) || isOnDrops(subject) || subject.series === SERIES.failed;
  return isAmount(subject) && !isOfFailures;
}

/** Returns whether a threshold requires a minimum amount of work, so that sending less load could break it. */
export function demandsWork(threshold: MetricSubject & { unit: Unit; operator: Operator }): boolean {
  return isOnWork(threshold) && !isUpperLimit(threshold);
}
