import { CRITERIA, toCriterionResults, overrule, withVerdict } from '../api/result/criteria.js';
import { selectHeadline } from '../api/result/fit.js';
import { createEmptyResult, type FinalResult, type Result } from '../api/result/result.js';
import { withoutWarmUp } from '../api/result/totals.js';
import { listScenarios } from '../api/spec/walk.js';
import { describeWorkloads } from '../api/workload/workload.js';
import type { RunState } from '../plan/run-state.js';
import { computeCapacity } from '../plan/search.js';
import { roundToFourDigits, roundTime, summarize } from '../stats/counts.js';
import { computeDeviations } from '../stats/deviations.js';
import { computeFleetHealth, type FleetHealth } from '../stats/health.js';
import { summarizeTally } from '../stats/summarize.js';
import type { Tally } from '../stats/tally.js';
import { listWindowGaps } from '../stats/window.js';
import type { BaselineSource } from '../verdict/baseline.js';
import type { Judged } from '../verdict/thresholds.js';
import type { Accumulator } from './accumulator.js';
import { collectEvidence, judgeRun } from './evidence.js';
import { computeLost, toLoss } from './gap.js';
import { judge } from './judgment.js';
import { summarizeK6 } from './k6-result.js';
import { listResultNotes } from './notes.js';
import { createTimedFinder } from './timed-findings.js';

function summarizeBaseline({ baseline }: Accumulator): Pick<Result, 'baseline'> {
  if (!baseline) return {};
  const { runId, startedAt, load, sent, errors, bytes, latencyMs, errorsByKind } = withoutWarmUp(baseline);
  return { baseline: { runId, startedAt, load, sent, errors, bytes, latencyMs, errorsByKind } };
}

function listScenarioNames({ definition }: Accumulator): string[] {
  return listScenarios(definition.spec).map(({ name }) => name);
}

/** Returns the figures after the warm-up, for later runs that use this run as their baseline. */
function summarizeJudged(
  accumulator: Accumulator,
  { elapsedMs, idleMs }: Result,
  tally: Tally,
): Pick<Result, 'judged'> {
  const { warmUpMs, workloads } = accumulator.settings;
  if (warmUpMs === 0) return {};
  const idleInWarmUpMs = Math.min(warmUpMs, ...workloads.map(({ startMs }) => startMs));
  return {
    judged: {
      elapsedMs: Math.max(0, Math.round(elapsedMs - warmUpMs)),
      ...(idleMs && { idleMs: Math.max(0, Math.round(idleMs - idleInWarmUpMs)) }),
      ...summarizeTally(tally, listScenarioNames(accumulator)),
    },
  };
}

function summarizeSlowest({ definition, slowest }: Accumulator): Pick<Result, 'slowest'> {
  if (!definition.spec.target?.tracing) return {};
  return { slowest: slowest.requests.map((one) => ({ ...one, latencyMs: roundTime(one.latencyMs) })) };
}

function computeIdleTime({ settings, byWorkload }: Accumulator, elapsedMs: number): Pick<Result, 'idleMs'> {
  const leadMs = Math.min(elapsedMs, ...settings.workloads.map(({ startMs }) => startMs));
  const idleMs = Math.round(listWindowGaps(byWorkload.windows).reduce((sum, gap) => sum + gap, leadMs));
  return idleMs > 0 ? { idleMs } : {};
}

interface Assessment {
  result: Result;
  judged: Judged[];
  health: FleetHealth;
  total: Tally;
  /** The judged samples. */
  tally: Tally;
}

function assess(accumulator: Accumulator, runState: RunState, extent: 'live' | 'final'): Assessment {
  const { registry, levels, settings } = accumulator;
  const total = accumulator.total();
  const { elapsedMs } = registry;
  const evidence = collectEvidence(accumulator);
  const health = computeFleetHealth(registry.all.map(({ strain }) => strain));
  const judged = judgeRun(accumulator, evidence, health, createTimedFinder(accumulator, runState, extent));
  const result: Result = {
    ...createEmptyResult(accumulator.definition.runId),
    load: describeWorkloads(settings.workloads),
    loadPercent: settings.loadPercent,
    warmUpMs: settings.warmUpMs,
    ...(settings.phases.length > 0 && { phases: settings.phases }),
    ...(runState.startedAt !== undefined && { startedAt: new Date(runState.startedAt).toISOString() }),
    elapsedMs,
    ...computeIdleTime(accumulator, elapsedMs),
    users: registry.listWorking(accumulator.now).reduce((sum, { latest }) => sum + (latest?.users ?? 0), 0),
    ...summarizeTally(total, listScenarioNames(accumulator)),
    ...accumulator.queryResults.summary(),
    thresholds: judged.map((one) => one.result),
    errorSamples: accumulator.errorSamples.summarize(total),
    ...summarizeSlowest(accumulator),
    generator: {
      workers: runState.batches.length * settings.batchSize,
      utilization: roundToFourDigits(health.utilization),
      cpu: roundToFourDigits(health.cpu),
      lagMs: roundToFourDigits(health.lagMs),
      latenessMs: roundToFourDigits(health.latenessMs),
      dropped: total.droppedByGenerator,
    },
    ...summarizeBaseline(accumulator),
    ...summarizeK6(
      accumulator,
      judged.map((one) => one.result),
    ),
    ...(levels && { capacity: computeCapacity(accumulator.queryResults.addToLevels(levels.judged)) }),
  };
  return { result, judged, health, total, tally: evidence.tally };
}

/** Returns the figures so far, without a verdict. */
export function buildLiveResult(accumulator: Accumulator, runState: RunState): Result {
  const { result, health, tally, total } = assess(accumulator, runState, 'live');
  const period = accumulator.levels && accumulator.periods.last;
  return {
    ...result,
    ...(period && {
      lastPeriod: { seconds: period.seconds, p95: summarize(period.slice.counts.latency).p95 },
    }),
    notes: listResultNotes(accumulator, runState, result, { health, tally, total }),
  };
}

/** Returns the result of a closed run. The entire log must have been applied. */
export function buildFinalResult(
  accumulator: Accumulator,
  runState: RunState,
  baselineSource: BaselineSource = 'file',
): FinalResult {
  accumulator.close(runState);
  const { result: figures, ...assessment } = assess(accumulator, runState, 'final');
  const lost = computeLost(accumulator, runState, assessment.total);
  const { peakUsers } = accumulator.periods;
  const loadMs = accumulator.registry.findMax(({ planMs }) => planMs);
  const deviations = computeDeviations(accumulator.history.timeline.toData(), loadMs);
  const { cause, criteria, thresholds } = judge({
    ...assessment,
    accumulator,
    runState,
    baselineSource,
    capacity: figures.capacity,
    loss: lost && toLoss(accumulator, runState, lost),
  });
  const cutShort =
    accumulator.has('DataExhausted') && criteria.some(({ reason }) => reason === 'PlanIncomplete');
  const result = {
    ...figures,
    users: peakUsers,
    thresholds,
    criteria: toCriterionResults(criteria),
    ...(cutShort && { cutShort }),
    ...(deviations && { deviations }),
    ...(lost && { lost }),
    ...summarizeJudged(accumulator, figures, assessment.tally),
    ...summarizeK6(accumulator, thresholds),
  };
  return withVerdict({ ...result, notes: listResultNotes(accumulator, runState, result, assessment) }, cause);
}

/**
 * Updates a result whose report could not be stored. The verdict is kept, unless it depends on storing the run as the
 * baseline.
 */
export function markUnstored(result: FinalResult, why: string): FinalResult {
  const message = `Could not store the report or save it as a baseline: ${why}`;
  return result.reason === 'BaselineRecorded'
    ? overrule(result, { reason: 'NoBaseline', message: `${message}. Run the test again` }, CRITERIA.baseline)
    : { ...result, notes: [...result.notes, `${message}.`] };
}

/** Reduces a result that the bus cannot carry to its verdict and its totals. */
export function shortenResult(result: FinalResult): FinalResult {
  const { verdict, reason, message } = result;
  const note =
    'The result exceeds the NATS max_payload, so the status has only the totals; "onrush report" has the rest.';
  return { verdict, reason, message, ...selectHeadline(result), notes: [note] };
}
