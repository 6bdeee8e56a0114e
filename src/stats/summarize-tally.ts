import type { JudgedFigures, StepResult } from '../api/result/result.js';
import { SERIES } from '../api/result/series-names.js';
import { summarize, type Counts } from './counts.js';
import { summarizeChecks, summarizeFlows, summarizeScenarios } from './summarize-journeys.js';
import { summarizeSeries } from './summarize-series.js';
import type { Tally } from './tally.js';

function summarizeCounts(counts: Counts): Omit<StepResult, 'name' | 'scenario'> {
  const { sent, errors, bytes, latency, errorsByKind } = counts;
  return {
    sent,
    errors,
    bytes,
    latencyMs: summarize(latency),
    errorsByKind: Object.fromEntries(errorsByKind),
  };
}

/** A tally's figures, as a result gives them. */
export function summarizeTally(
  tally: Tally,
  scenarios: readonly string[],
): Omit<JudgedFigures, 'elapsedMs' | 'idleMs'> {
  const unsent = tally.series.sum(SERIES.unsent);
  return {
    ...summarizeCounts(tally.total()),
    ...(unsent !== undefined && { unsent }),
    dropped: tally.dropped,
    iterations: { started: tally.started, failed: tally.failed, durationMs: summarize(tally.duration) },
    steps: tally.steps.map(({ name, scenario, counts }) => ({ name, scenario, ...summarizeCounts(counts) })),
    scenarios: summarizeScenarios(tally, scenarios),
    flows: summarizeFlows(tally),
    checks: summarizeChecks(tally),
    ...summarizeSeries(tally.series),
  };
}
