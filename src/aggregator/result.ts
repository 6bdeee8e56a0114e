import type { Cause } from '../api/result/reasons.js';
import {
  emptyResult,
  withVerdict,
  type FinalResult,
  type Result,
  type StepResult,
} from '../api/result/result.js';
import { SERIES } from '../api/result/series-names.js';
import { scenariosOf } from '../api/spec/walk.js';
import { describeWorkloads, quotaOf } from '../api/workload/workload.js';
import { isLoadWorker, type RunState } from '../plan/run-state.js';
import { capacityOf } from '../plan/search.js';
import { VIEW_FORMAT, type RunView } from '../report/view.js';
import { rounded, summarize, type Counts } from '../stats/counts.js';
import { deviationsOf } from '../stats/deviations.js';
import { fleetHealth, type FleetHealth } from '../stats/health.js';
import { summarizeChecks, summarizeFlows, summarizeScenarios } from '../stats/summarize-journeys.js';
import { summarizeSeries } from '../stats/summarize-series.js';
import type { Tally } from '../stats/tally.js';
import { gapsBetween } from '../stats/window.js';
import { excessiveLoss } from '../verdict/loss.js';
import type { Judged } from '../verdict/thresholds.js';
import { decideVerdict } from '../verdict/verdict.js';
import { cutShortNote } from './cut-short.js';
import { evidenceOf, judgeRun } from './evidence.js';
import { gapOf } from './gap.js';
import type { Accumulator } from './accumulator.js';
import { notesOn } from './notes.js';

function figuresOf({
  sent,
  errors,
  bytes,
  latency,
  errorsByKind,
}: Counts): Omit<StepResult, 'name' | 'scenario'> {
  return {
    sent,
    errors,
    bytes,
    latencyMs: summarize(latency),
    errorsByKind: Object.fromEntries(errorsByKind),
  };
}

function baselineOf({ baseline }: Accumulator): Pick<Result, 'baseline'> {
  if (!baseline) return {};
  const { runId, startedAt, load, sent, errors, bytes, latencyMs, errorsByKind } = baseline;
  return { baseline: { runId, startedAt, load, sent, errors, bytes, latencyMs, errorsByKind } };
}

function slowestOf({ definition, slowest }: Accumulator): Pick<Result, 'slowest'> {
  if (!definition.spec.target?.tracing) return {};
  return { slowest: slowest.requests.map((one) => ({ ...one, latencyMs: rounded(one.latencyMs) })) };
}

function idleOf({ settings, byWorkload }: Accumulator, elapsedMs: number): Pick<Result, 'idleMs'> {
  const leadMs = Math.min(elapsedMs, ...settings.workloads.map(({ startMs }) => startMs));
  const idleMs = Math.round(gapsBetween(byWorkload.windows).reduce((sum, gap) => sum + gap, leadMs));
  return idleMs > 0 ? { idleMs } : {};
}

interface Assessment {
  result: Result;
  judged: Judged[];
  health: FleetHealth;
  total: Tally;
  /** The judged part. */
  tally: Tally;
}

function assess(accumulator: Accumulator, runState: RunState): Assessment {
  const { registry, levels, settings } = accumulator;
  const entries = [...registry.entries.values()];
  const total = accumulator.total();
  const elapsedMs = Math.round(
    entries.reduce(
      (most, { planMs, drainedMs, tailMs = 0 }) => Math.max(most, planMs + drainedMs + tailMs),
      0,
    ),
  );
  const evidence = evidenceOf(accumulator);
  const judged = judgeRun(accumulator, evidence);
  const unsent = total.series.sum(SERIES.unsent);
  const health = fleetHealth(entries.map(({ strain }) => strain));
  const result: Result = {
    ...emptyResult(accumulator.definition.runId),
    load: describeWorkloads(settings.workloads),
    ...(runState.startedAt !== undefined && { startedAt: new Date(runState.startedAt).toISOString() }),
    elapsedMs,
    ...idleOf(accumulator, elapsedMs),
    users: registry.atWork(accumulator.now).reduce((sum, { latest }) => sum + (latest?.users ?? 0), 0),
    ...figuresOf(total.total()),
    ...(unsent !== undefined && { unsent }),
    dropped: total.dropped,
    iterations: { started: total.started, failed: total.failed, durationMs: summarize(total.duration) },
    steps: total.steps.map(({ name, scenario, counts }) => ({ name, scenario, ...figuresOf(counts) })),
    scenarios: summarizeScenarios(
      total,
      scenariosOf(accumulator.definition.spec).map(({ name }) => name),
    ),
    flows: summarizeFlows(total),
    checks: summarizeChecks(total),
    ...summarizeSeries(total.series),
    ...accumulator.answers.summary(),
    ...(cutShortNote(accumulator) !== undefined && { cutShort: true }),
    thresholds: judged.map((one) => one.result),
    errorSamples: [...accumulator.errorSamples],
    ...slowestOf(accumulator),
    generator: {
      workers: runState.batches.length * settings.batchSize,
      utilization: rounded(health.utilization),
      cpu: rounded(health.cpu),
      lagMs: rounded(health.lagMs),
      latenessMs: rounded(health.latenessMs),
      dropped: total.droppedByGenerator,
    },
    ...baselineOf(accumulator),
    ...(levels && { capacity: capacityOf(levels.judged) }),
  };
  return { result, judged, health, total, tally: evidence.tally };
}

/** The figures so far, with no verdict. */
export function liveResult(accumulator: Accumulator, runState: RunState): Result {
  const { result, health, tally } = assess(accumulator, runState);
  return { ...result, notes: notesOn(accumulator, runState, result, { health, tally }) };
}

/** The result of a run that is closed, once its whole log has been applied. */
export function finalResult(accumulator: Accumulator, runState: RunState): FinalResult {
  accumulator.close(runState);
  const { workloads } = accumulator.settings;
  const { result: figures, judged, health, total, tally } = assess(accumulator, runState);
  const lost = gapOf(accumulator, runState, total);
  const { peakUsers, timeline } = accumulator.periods;
  const loadMs = [...accumulator.registry.entries.values()].reduce(
    (most, { planMs }) => Math.max(most, planMs),
    0,
  );
  const deviations = deviationsOf(timeline.data, loadMs);
  const result = {
    ...figures,
    users: peakUsers,
    ...(deviations && { deviations }),
    ...(lost && { lost }),
  };
  const workers = [...accumulator.registry.entries]
    .filter(([worker]) => isLoadWorker(worker))
    .map(([, entry]) => entry);
  const reportedSeconds = workers.reduce(
    (sum, { fromMs, throughMs, missed }) => sum + Math.max(0, (throughMs - fromMs) / 1000 - missed),
    0,
  );
  const anyFinished = workers.some(({ exit }) => exit === 'finished' || exit === 'exhausted');
  const { failure } = runState.teardown ?? {};
  const unfinished: Cause[] = failure
    ? [{ reason: 'HookFailed', message: `teardownRun did not finish: ${failure}` }]
    : [];
  const cause = decideVerdict({
    events: [...(runState.ending ? [runState.ending] : []), ...accumulator.events, ...unfinished],
    judged,
    ...{ tally, health, workloads },
    loadMs: accumulator.judged.loadMs,
    errorSamples: result.errorSamples,
    loss: lost && excessiveLoss(lost, { reportedSeconds, anyFinished, quota: quotaOf(workloads), judged }),
    capacity: result.capacity,
    scaledDownTo: runState.scaledDownTo,
  });
  return withVerdict({ ...result, notes: notesOn(accumulator, runState, result, { health, tally }) }, cause);
}

export function viewOf(
  { definition, periods, registry, answers, now }: Accumulator,
  result: Result,
): RunView {
  const points = periods.timeline.points(registry.throughMs);
  const plots = definition.spec.observe?.queries.map((query, i) => ({
    ...query,
    plot: answers.queries[i]?.answer?.plot,
  }));
  return {
    format: VIEW_FORMAT,
    namespace: definition.namespace,
    name: definition.name,
    result,
    points,
    ...(plots && { plots }),
    workers: registry.views(now),
  };
}
