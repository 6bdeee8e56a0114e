import type { Operator, Unit } from '../api/grammar/threshold.js';
import { SERIES } from '../api/result/series-names.js';

/* What a threshold or an exit condition is about. */

interface Subject {
  series?: string;
  metric: string;
}

export function isOnErrors({ series, metric }: Subject): boolean {
  return series === undefined && (metric === 'errors' || metric === 'errorRate');
}

export function isOnDrops({ series, metric }: Subject): boolean {
  return series === undefined ? metric === 'dropped' || metric === 'droppedRate' : series === SERIES.dropped;
}

export function isOnChecks({ series, metric }: Subject): boolean {
  return series === undefined && metric === 'checkRate';
}

export function isUpperLimit({ operator }: { operator: Operator }): boolean {
  return operator.startsWith('<');
}

/** Whether the figure is a count, a sum or a rate, rather than a share or a statistic of samples. */
export function isAmount({ unit, metric }: Subject & { unit: Unit }): boolean {
  return unit === 'count' || unit === 'rate' || metric === 'sum';
}

/** Whether the figure is an amount of work done, and so is lower when less load is sent. */
export function isOnWork(subject: Subject & { unit: Unit }): boolean {
  const isOfFailures = isOnErrors(subject) || isOnDrops(subject) || subject.series === SERIES.failed;
  return isAmount(subject) && !isOfFailures;
}

/** Whether a threshold asks for at least so much work, so that less load would break it too. */
export function demandsWork(threshold: Subject & { unit: Unit; operator: Operator }): boolean {
  return isOnWork(threshold) && !isUpperLimit(threshold);
}
