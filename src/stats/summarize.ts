import type {
  CheckResult,
  CounterResult,
  FlowResult,
  JudgedFigures,
  ScenarioResult,
  SeriesResult,
  StepResult,
} from '../api/result/result.js';
import { isSeriesName, SERIES } from '../api/result/series-names.js';
import { removeFloatError, summarize, type Counts } from './counts.js';
import type { Histogram } from './histogram.js';
import { OTHER, type SeriesScope, type SeriesKey, type SeriesSet } from './series.js';
import type { Tally } from './tally.js';

export function isShown({ key: { name } }: { key: SeriesKey }): boolean {
  return isSeriesName(name) || name === OTHER;
}

/**
 * Lists an entry for the entire run for each name, followed by an entry for each scenario or step. The breakdown is
 * omitted if it would be a single scenario.
 */
function listEntries<T, R>(
  entries: readonly { key: SeriesKey; value: T }[],
  getTotal: (name: string) => T,
  describe: (key: SeriesKey, value: T) => R,
): R[] {
  const shown = entries.filter(isShown);
  return [...new Set(shown.map(({ key }) => key.name))].flatMap((name) => {
    const named = shown.filter(({ key }) => key.name === name);
    const parts = named.filter(({ key }) => key.scenario !== undefined);
    const unit = named[0]?.key.unit;
    return [
      describe({ name, ...(unit && { unit }) }, getTotal(name)),
      ...(parts.length > 1 || parts[0]?.key.step !== undefined ? parts : []).map(({ key, value }) =>
        describe(key, value),
      ),
    ];
  });
}

/** Copies a key without its labels or undefined fields, so that a JSON round trip does not change it. */
function compactKey({ name, scenario, step, unit }: SeriesKey): SeriesKey {
  return { name, ...(scenario && { scenario }), ...(step && { step }), ...(unit && { unit }) };
}

export function summarizeSeries(set: SeriesSet): { series: SeriesResult[]; counters: CounterResult[] } {
  return {
    series: listEntries(
      set.histograms,
      (name) => set.merged(name),
      (key, histogram: Histogram) => ({
        ...compactKey(key),
        count: histogram.count,
        sum: removeFloatError(histogram.sum),
        ...summarize(histogram, key.unit === 'ms'),
      }),
    ),
    counters: listEntries(
      set.counters.map(({ key, value }) => ({ key, value: value.value })),
      (name) => set.sum(name) ?? 0,
      (key, value) => ({ ...compactKey(key), value }),
    ),
  };
}

function summarizeIterations(
  { series }: Tally,
  scope?: SeriesScope,
): Pick<ScenarioResult, 'iterations' | 'dropped'> {
  const count = (name: string): number => series.sum(name, scope) ?? 0;
  const durationMs = summarize(series.merged(SERIES.duration, scope));
  return {
    iterations: { started: count(SERIES.started), failed: count(SERIES.failed), durationMs },
    dropped: count(SERIES.dropped),
  };
}

export function summarizeScenarios(tally: Tally, names: readonly string[]): ScenarioResult[] {
  return names.map((name) => {
    const scope: SeriesScope = ({ scenario }) => scenario === name;
    const { sent, errors, latency } = tally.total(scope);
    return { name, sent, errors, latencyMs: summarize(latency), ...summarizeIterations(tally, scope) };
  });
}

/** Returns the flows or checks that have one of these series, each with the scope that selects it. */
function listNamedScopes({ series }: Tally, names: readonly string[]): [string, SeriesScope][] {
  const keys = [...series.counters, ...series.histograms].map(({ key }) => key);
  const found = keys
    .filter(({ name }) => names.includes(name))
    .map(({ step, scenario }) => step ?? scenario ?? '');
  return [...new Set(found)].map((name) => [name, ({ step, scenario }) => (step ?? scenario) === name]);
}

/** Summarizes each flow. A `measure` call that encloses requests is listed as a flow. */
export function summarizeFlows(tally: Tally): FlowResult[] {
  const kinds = [
    [SERIES.flowDuration, SERIES.flowFailed],
    [SERIES.measureDuration, SERIES.measureFailed],
  ] as const;
  return kinds.flatMap(([duration, failures]) =>
    listNamedScopes(tally, [failures, duration]).map(([name, scope]) => {
      const durations = tally.series.merged(duration, scope);
      const failed = tally.series.sum(failures, scope) ?? 0;
      return { name, count: durations.count, failed, durationMs: summarize(durations) };
    }),
  );
}

export function summarizeChecks(tally: Tally): CheckResult[] {
  return listNamedScopes(tally, [SERIES.checkPassed, SERIES.checkFailed]).map(([name, scope]) => ({
    name,
    passed: tally.series.sum(SERIES.checkPassed, scope) ?? 0,
    failed: tally.series.sum(SERIES.checkFailed, scope) ?? 0,
  }));
}

function summarizeCounts(counts: Counts): Omit<StepResult, 'name' | 'scenario'> {
  const { sent, errors, bytes, bytesSent, statuses, latency, errorsByKind } = counts;
  return {
    sent,
    errors,
    bytes,
    bytesSent,
    statuses: Object.fromEntries(statuses),
    latencyMs: summarize(latency),
    errorsByKind: Object.fromEntries(errorsByKind),
  };
}

function summarizeSteps({ steps, series }: Tally): StepResult[] {
  const skips = series.counters.filter(({ key }) => key.name === SERIES.skipped);
  return steps.map(({ name, scenario, counts }) => {
    const skipped = skips.find(({ key }) => key.scenario === scenario && key.step === name)?.value.value;
    return { name, scenario, ...summarizeCounts(counts), ...(skipped && { skipped }) };
  });
}

/** Converts a tally to the statistics of a result. */
export function summarizeTally(
  tally: Tally,
  scenarios: readonly string[],
): Omit<JudgedFigures, 'elapsedMs' | 'idleMs'> {
  const unsent = tally.series.sum(SERIES.unsent);
  const { iterations, dropped } = summarizeIterations(tally);
  return {
    ...summarizeCounts(tally.total()),
    ...(unsent !== undefined && { unsent }),
    dropped,
    iterations,
    steps: summarizeSteps(tally),
    scenarios: summarizeScenarios(tally, scenarios),
    flows: summarizeFlows(tally),
    checks: summarizeChecks(tally),
    ...summarizeSeries(tally.series),
  };
}
