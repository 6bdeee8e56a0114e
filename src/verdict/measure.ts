import { formatLatency } from '../api/grammar/duration.js';
import { formatCount, formatPercent } from '../text/format.js';
import type { Metric, Unit } from '../api/grammar/threshold.js';
import type { Counts } from '../stats/counts.js';
import type { Histogram } from '../stats/histogram.js';

/** What metrics are worked out from: a run, a step of it, a period or a level. */
export interface Figures {
  counts: Counts;
  iterations: number;
  dropped: number;
  elapsedMs: number;
  capacity?: number;
}

function ratio(part: number, whole: number): number | undefined {
  return whole > 0 ? part / whole : undefined;
}

const COUNTED: Partial<Record<Metric | 'successes', (figures: Figures) => number | undefined>> = {
  sent: ({ counts }) => counts.sent,
  errors: ({ counts }) => counts.errors,
  successes: ({ counts }) => counts.sent - counts.errors,
  dropped: ({ dropped }) => dropped,
  errorRate: ({ counts }) => ratio(counts.errors, counts.sent),
  droppedRate: ({ dropped, iterations }) => ratio(dropped, dropped + iterations),
  requestRate: ({ counts, elapsedMs }) => ratio(counts.sent, elapsedMs / 1000),
  iterationRate: ({ iterations, elapsedMs }) => ratio(iterations, elapsedMs / 1000),
  capacity: ({ capacity }) => capacity,
};

/** Undefined when there are no samples to work it out from. */
export function measure(figures: Figures, metric: Metric | 'successes'): number | undefined {
  const counted = COUNTED[metric];
  return counted ? counted(figures) : measureTime(figures.counts.latency, metric);
}

function measureTime(latency: Histogram, metric: string): number | undefined {
  if (latency.count === 0) return undefined;
  if (metric === 'min' || metric === 'mean' || metric === 'stdDev' || metric === 'max')
    return latency[metric];
  return latency.percentile(Number(metric.slice(1)));
}

export function formatValue(value: number, unit: Unit): string {
  if (unit === 'time') return formatLatency(value);
  return unit === 'fraction' ? formatPercent(value) : `${formatCount(value)}${unit === 'rate' ? '/s' : ''}`;
}
