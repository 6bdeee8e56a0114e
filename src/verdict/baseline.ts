import type { Latency, Result } from '../api/result/result.js';
import { nameOfSubject, parseThreshold, type Threshold } from '../api/grammar/threshold.js';

type Counted = Pick<Result, 'sent' | 'errors' | 'latencyMs'>;
type Values = Record<string, number | undefined>;

/**
 * What `threshold`'s figure was in an earlier result. If that run judged the same figure, it is taken from
 * there, since it leaves out the warm-up as ours does. Otherwise it comes from the totals, where it can.
 */
export function baselineValue(baseline: Result, threshold: Threshold): number | undefined {
  const judged = baseline.thresholds.find(({ expression }) => {
    const earlier = parseThreshold(expression);
    return earlier.step === threshold.step && nameOfSubject(earlier) === nameOfSubject(threshold);
  });
  if (judged?.actual !== undefined) return judged.actual;
  const values =
    threshold.series === undefined ? ofRequests(baseline, threshold) : ofSeries(baseline, threshold);
  const value = values[threshold.metric];
  return value !== undefined && Number.isFinite(value) ? value : undefined;
}

function statisticsOf(latency: Latency): Values {
  return { ...latency, 'p99.9': latency.p999 };
}

/** The steps that a threshold covers, added up. Percentiles cannot be added, so several steps have none. */
function countedIn(run: Result, { step, ofScenario }: Threshold): Counted | undefined {
  const steps = run.steps.filter(({ name, scenario }) => name === step || (ofScenario && scenario === step));
  if (step === undefined || (steps.length > 1 && steps.length === run.steps.length)) return run;
  if (steps.length <= 1) return steps[0];
  const total = (key: 'sent' | 'errors'): number => steps.reduce((sum, one) => sum + one[key], 0);
  return { sent: total('sent'), errors: total('errors'), latencyMs: {} };
}

function ofRequests(run: Result, threshold: Threshold): Values {
  const counted = countedIn(run, threshold);
  if (!counted) return {};
  const { sent, errors, latencyMs } = counted;
  const seconds = run.elapsedMs / 1000;
  return {
    ...statisticsOf(latencyMs),
    sent,
    errors,
    errorRate: errors / sent,
    requestRate: (sent - (counted === run ? (run.unsent ?? 0) : 0)) / seconds,
    iterationRate: run.iterations.started / seconds,
    dropped: run.dropped,
    droppedRate: run.dropped / (run.dropped + run.iterations.started),
    capacity: run.capacity?.perSecond,
  };
}

function ofSeries(run: Result, { series, step: name }: Threshold): Values {
  const entries = [...(run.series ?? []), ...(run.counters ?? [])].filter((entry) => entry.name === series);
  const isOnlyScenario = run.steps.every(({ scenario }) => scenario === name);
  const [entry, another] = entries.filter(({ scenario, step }) =>
    name === undefined || isOnlyScenario ? scenario === undefined : (step ?? scenario) === name,
  );
  if (!entry || another) return {};
  const { count, sum, ...latency } = 'value' in entry ? { count: entry.value, sum: entry.value } : entry;
  return { ...statisticsOf(latency), count, sum, rate: (sum * 1000) / run.elapsedMs };
}
