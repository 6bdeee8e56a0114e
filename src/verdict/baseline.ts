import type { Result } from '../api/result/result.js';
import { parseThreshold, type Metric, type Threshold } from '../api/grammar/threshold.js';

type Counted = Pick<Result, 'sent' | 'errors' | 'latencyMs'>;

/**
 * What `threshold`'s metric was in an earlier result. If that run judged the same metric, its figure is
 * taken, since it leaves out the warm-up as ours does. Otherwise it comes from the totals, where it can.
 */
export function baselineValue(baseline: Result, { step, metric }: Threshold): number | undefined {
  const judged = baseline.thresholds.find(({ expression }) => {
    const earlier = parseThreshold(expression);
    return earlier.step === step && earlier.metric === metric;
  });
  if (judged?.actual !== undefined) return judged.actual;
  const steps = baseline.steps.filter(({ name }) => name === step);
  const scope = step === undefined ? baseline : steps.length === 1 ? steps[0] : undefined;
  const value = scope && fromTotals(baseline, scope, metric);
  return value !== undefined && Number.isFinite(value) ? value : undefined;
}

function fromTotals(run: Result, { sent, errors, latencyMs }: Counted, metric: Metric): number | undefined {
  const seconds = run.elapsedMs / 1000;
  const values: Record<string, number | undefined> = {
    ...latencyMs,
    'p99.9': latencyMs.p999,
    sent,
    errors,
    errorRate: errors / sent,
    requestRate: sent / seconds,
    iterationRate: run.iterations.started / seconds,
    dropped: run.dropped,
    droppedRate: run.dropped / (run.dropped + run.iterations.started),
    capacity: run.capacity?.perSecond,
  };
  return values[metric];
}
