import { isStatusRate } from '../api/grammar/status-rate.js';
import { formatThresholdSubject, parseThreshold, type Threshold } from '../api/grammar/threshold.js';
import { formatTimeClause } from '../api/grammar/time-clause.js';
import type { Latency, Result, ScenarioResult } from '../api/result/result.js';
import { getActiveMs, withoutWarmUp } from '../api/result/totals.js';
import { computeStatusRate } from './measure.js';
import { isFlowDuration, createSeriesScope } from './scope.js';

type Counted = Pick<Result, 'sent' | 'errors' | 'latencyMs'>;
type Values = Record<string, number | undefined>;

/**
 * Returns the value of the threshold's metric in an earlier run, after that run's warm-up. Returns undefined if the
 * result does not have the value: its totals may include a warm-up, and the totals of a search mix all levels.
 */
export function findBaselineValue(baseline: Result, threshold: Threshold): number | undefined {
  const judged = findJudgedValue(baseline, threshold);
  if (judged !== undefined) return judged;
  if (threshold.when) return undefined;
  if (threshold.metric === 'capacity') return baseline.capacity?.perSecond;
  if (baseline.capacity ?? (baseline.warmUpMs && !baseline.judged)) return undefined;
  const run = withoutWarmUp(baseline);
  if (isStatusRate(threshold.metric))
    return computeStatusRate(listStatuses(run, threshold), threshold.metric);
  const values =
    threshold.series === undefined
      ? computeRequestValues(run, threshold)
      : computeSeriesValues(run, threshold);
  const value = values[threshold.metric];
  return value !== undefined && Number.isFinite(value) ? value : undefined;
}

/**
 * Returns the value if a user-written threshold of `run` measured the same metric over the same time. Default thresholds are ignored,
 * because a default threshold may have covered only part of the run.
 */
function findJudgedValue(run: Result, threshold: Threshold): number | undefined {
  return run.thresholds.find(({ expression, implicit, k6 }) => {
    if (implicit || k6) return false;
    const earlier = parseThreshold(expression);
    return (
      earlier.step === threshold.step &&
      formatTimeClause(earlier.when) === formatTimeClause(threshold.when) &&
      formatThresholdSubject(earlier) === formatThresholdSubject(threshold)
    );
  })?.actual;
}

function toStatistics(latency: Latency): Values {
  return { ...latency, 'p99.9': latency.p999 };
}

/**
 * Adds up the steps that a threshold covers. Percentiles cannot be added, so several steps have percentiles only if
 * they make up a scenario or the entire run.
 */
function sumCoveredSteps(run: Result, threshold: Threshold): Counted | undefined {
  const scope = createSeriesScope(threshold);
  const steps = run.steps.filter(({ name, scenario }) => scope({ scenario, step: name }));
  if (threshold.step === undefined || (steps.length > 1 && steps.length === run.steps.length)) return run;
  if (steps.length <= 1) return steps[0];
  const total = (key: 'sent' | 'errors'): number => steps.reduce((sum, one) => sum + one[key], 0);
  return {
    sent: total('sent'),
    errors: total('errors'),
    latencyMs: findScenario(run, threshold)?.latencyMs ?? {},
  };
}

function listStatuses(run: Result, threshold: Threshold): [string, number][] {
  const scope = createSeriesScope(threshold);
  const parts =
    threshold.step === undefined
      ? [run]
      : run.steps.filter(({ name, scenario }) => scope({ scenario, step: name }));
  return parts.flatMap(({ statuses = {} }) => Object.entries(statuses));
}

function findScenario({ scenarios }: Result, { step, ofScenario }: Threshold): ScenarioResult | undefined {
  return scenarios.find(({ name }) => ofScenario && name === step);
}

function computeRequestValues(run: Result, threshold: Threshold): Values {
  const { sent = NaN, errors = NaN, latencyMs = {} } = sumCoveredSteps(run, threshold) ?? {};
  const { iterations, dropped = NaN } =
    (threshold.step === undefined ? run : findScenario(run, threshold)) ?? {};
  const started = iterations?.started ?? NaN;
  const scope = createSeriesScope(threshold);
  // The list of checks does not say which scenario ran them.
  const checks = threshold.ofScenario ? [] : run.checks.filter(({ name }) => scope({ step: name }));
  const total = (key: 'passed' | 'failed'): number => checks.reduce((sum, one) => sum + one[key], 0);
  // Each of several workloads has its own duration, which a result does not store.
  const seconds = threshold.workloads === undefined ? getActiveMs(run) / 1000 : NaN;
  return {
    ...toStatistics(latencyMs),
    sent,
    errors,
    dropped,
    errorRate: errors / sent,
    requestRate: (sent - (threshold.step === undefined ? (run.unsent ?? 0) : 0)) / seconds,
    goodput: (sent - errors) / seconds,
    iterationRate: started / seconds,
    droppedRate: dropped / (dropped + started),
    checkRate: total('passed') / (total('passed') + total('failed')),
  };
}

function computeSeriesValues(run: Result, threshold: Threshold): Values {
  const { series, step: name, workloads } = threshold;
  const flow = run.flows.find((one) => one.name === name);
  if (isFlowDuration(threshold)) return { ...toStatistics(flow?.durationMs ?? {}), count: flow?.count };
  const entries = [...run.series, ...run.counters].filter((entry) => entry.name === series);
  const isEntireRun = name === undefined || run.steps.every(({ scenario }) => scenario === name);
  const [entry, another] = entries.filter((one) =>
    isEntireRun ? one.scenario === undefined : createSeriesScope(threshold)(one),
  );
  if (!entry || another) return {};
  const { count, sum, ...latency } = 'value' in entry ? { count: entry.value, sum: entry.value } : entry;
  return {
    ...toStatistics(latency),
    count,
    sum,
    rate: workloads === undefined ? (sum * 1000) / getActiveMs(run) : NaN,
  };
}
