// The names of k6's statistics, which thresholds and the summary share.

/** Returns the percentage of a statistic such as `p(99.9)` or `med`, or undefined if it is not a percentile. */
export function parsePercentile(statistic: string): number | undefined {
  const percent = statistic === 'med' ? 50 : Number(/^p\( *(\d+(?:\.\d+)?) *\)$/.exec(statistic)?.[1]);
  return percent <= 100 ? percent : undefined;
}

export function isTrendStatistic(statistic: string): boolean {
  return ['avg', 'min', 'max', 'count'].includes(statistic) || parsePercentile(statistic) !== undefined;
}
