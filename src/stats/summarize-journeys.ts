import type { CheckResult, FlowResult, ScenarioResult } from '../api/result/result.js';
import { SERIES } from '../api/result/series-names.js';
import { summarize } from './counts.js';
import type { Scope } from './series.js';
import type { Tally } from './tally.js';

export function summarizeScenarios(tally: Tally, names: readonly string[]): ScenarioResult[] {
  return names.map((name) => {
    const scope: Scope = ({ scenario }) => scenario === name;
    const count = (series: string): number => tally.series.sum(series, scope) ?? 0;
    const { sent, errors, latency } = tally.total(scope);
    const durationMs = summarize(tally.series.merged(SERIES.duration, scope));
    return {
      ...{ name, sent, errors, latencyMs: summarize(latency) },
      iterations: { started: count(SERIES.started), failed: count(SERIES.failed), durationMs },
      dropped: count(SERIES.dropped),
    };
  });
}

/** The flows or checks that have one of these series, each with the scope that selects it. */
function namedIn({ series }: Tally, names: readonly string[]): [string, Scope][] {
  const keys = [...series.counters, ...series.histograms].map(({ key }) => key);
  const found = keys
    .filter(({ name }) => names.includes(name))
    .map(({ step, scenario }) => step ?? scenario ?? '');
  return [...new Set(found)].map((name) => [name, ({ step, scenario }) => (step ?? scenario) === name]);
}

/** A call of `measure` that encloses requests is listed as a flow. */
export function summarizeFlows(tally: Tally): FlowResult[] {
  const kinds = [
    [SERIES.flowDuration, SERIES.flowFailed],
    [SERIES.measureDuration, SERIES.measureFailed],
  ] as const;
  return kinds.flatMap(([duration, failures]) =>
    namedIn(tally, [failures, duration]).map(([name, scope]) => {
      const durations = tally.series.merged(duration, scope);
      const failed = tally.series.sum(failures, scope) ?? 0;
      return { name, count: durations.count, failed, durationMs: summarize(durations) };
    }),
  );
}

export function summarizeChecks(tally: Tally): CheckResult[] {
  return namedIn(tally, [SERIES.checkPassed, SERIES.checkFailed]).map(([name, scope]) => ({
    name,
    passed: tally.series.sum(SERIES.checkPassed, scope) ?? 0,
    failed: tally.series.sum(SERIES.checkFailed, scope) ?? 0,
  }));
}
