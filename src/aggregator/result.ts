import type { Cause } from '../api/result/reasons.js';
import {
  emptyResult,
  withVerdict,
  type FinalResult,
  type Result,
  type StepResult,
} from '../api/result/result.js';
import { parseThreshold } from '../api/grammar/threshold.js';
import { describeLoad } from '../plan/describe.js';
import { TEARDOWN_WORKER, type RunState } from '../plan/run-state.js';
import { capacityOf } from '../plan/search.js';
import { VIEW_FORMAT, type RunView } from '../report/view.js';
import { rounded, summarize, type Counts } from '../stats/counts.js';
import { fleetHealth, type FleetHealth } from '../stats/health.js';
import type { Tally } from '../stats/tally.js';
import { excessiveLoss } from '../verdict/loss.js';
import { judgeThreshold, judgeThresholds, type Judged } from '../verdict/thresholds.js';
import { decideVerdict } from '../verdict/verdict.js';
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

/** A search is judged on what it found. Its other thresholds stand as they did at the best level that held. */
function judge({ settings, judged: tally, baseline, levels }: Accumulator, elapsedMs: number): Judged[] {
  const evidence = { tally, elapsedMs: elapsedMs - settings.warmUpMs, baseline };
  if (!levels) return judgeThresholds(settings.thresholds, evidence);
  const capacity = levels.judged.length > 0 ? capacityOf(levels.judged).perSecond : undefined;
  const onCapacity = settings.thresholds.filter(({ metric }) => metric === 'capacity');
  return [
    ...onCapacity.map((threshold) => judgeThreshold(threshold, { ...evidence, capacity })),
    ...levels.best.map((result) => ({ threshold: parseThreshold(result.expression), result })),
  ];
}

function baselineOf({ baseline }: Accumulator): Pick<Result, 'baseline'> {
  if (!baseline) return {};
  const { runId, startedAt, load, sent, errors, bytes, latencyMs, errorsByKind } = baseline;
  return { baseline: { runId, startedAt, load, sent, errors, bytes, latencyMs, errorsByKind } };
}

interface Assessment {
  result: Result;
  judged: Judged[];
  health: FleetHealth;
  total: Tally;
}

function assess(accumulator: Accumulator, runState: RunState): Assessment {
  const { registry, levels, settings } = accumulator;
  const entries = [...registry.entries.values()];
  const total = accumulator.total();
  const elapsedMs = Math.round(entries.reduce((most, { planMs }) => Math.max(most, planMs), 0));
  const judged = judge(accumulator, elapsedMs);
  const health = fleetHealth(entries.map(({ strain }) => strain));
  const result: Result = {
    ...emptyResult(accumulator.definition.runId),
    load: describeLoad(settings),
    ...(runState.startedAt !== undefined && { startedAt: new Date(runState.startedAt).toISOString() }),
    elapsedMs,
    users: registry.atWork(accumulator.now).reduce((sum, { latest }) => sum + (latest?.users ?? 0), 0),
    ...figuresOf(total.total()),
    dropped: total.dropped,
    iterations: { started: total.started, failed: total.failed, durationMs: summarize(total.duration) },
    steps: total.steps.map(({ name, scenario, counts }) => ({ name, scenario, ...figuresOf(counts) })),
    thresholds: judged.map((one) => one.result),
    errorSamples: [...accumulator.errorSamples],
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
  return { result, judged, health, total };
}

/** The figures so far, with no verdict. */
export function liveResult(accumulator: Accumulator, runState: RunState): Result {
  const { result, health } = assess(accumulator, runState);
  return { ...result, notes: notesOn(accumulator, runState, result, health) };
}

/** The result of a run that is closed, once its whole log has been applied. */
export function finalResult(accumulator: Accumulator, runState: RunState): FinalResult {
  accumulator.close(runState);
  const { result: figures, judged, health, total } = assess(accumulator, runState);
  const lost = gapOf(accumulator, runState, total);
  const result = { ...figures, users: accumulator.periods.peakUsers, ...(lost && { lost }) };
  const workers = [...accumulator.registry.entries]
    .filter(([worker]) => worker !== TEARDOWN_WORKER)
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
    tally: accumulator.judged,
    health,
    errorSamples: result.errorSamples,
    loss: lost && excessiveLoss(lost, reportedSeconds, anyFinished, accumulator.settings),
    capacity: result.capacity,
    scaledDownTo: runState.scaledDownTo,
  });
  return withVerdict({ ...result, notes: notesOn(accumulator, runState, result, health) }, cause);
}

export function viewOf({ definition, periods, registry, now }: Accumulator, result: Result): RunView {
  const throughMs = [...registry.entries.values()].reduce(
    (most, entry) => Math.max(most, entry.throughMs),
    0,
  );
  const points = periods.timeline.points(Math.floor(throughMs / 1000));
  return {
    format: VIEW_FORMAT,
    namespace: definition.namespace,
    name: definition.name,
    result,
    points,
    workers: registry.views(now),
  };
}
