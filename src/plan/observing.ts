import { formatDuration } from '../api/grammar/duration.js';
import { getReasonVerdict } from '../api/result/reasons.js';
import type { Settings } from '../api/settings/settings.js';
import { toPlanTime, diagnoseUnready, type Observation, type Policy } from './observation.js';
import { getWorkerIncarnation, OBSERVE_WORKER_PREFIX, type Observing, type RunState } from './run-state.js';

const MAX_WORKERS = 3;
/** Querying twice is harmless, so a silent worker is replaced without waiting for it to stop itself. */
const SILENT_MS = 15_000;
/** The time allowed for the queries, in addition to the wait for the last scrape. */
const QUERIES_MS = 120_000;

/** Returns the maximum time that a worker spends querying Prometheus. */
export function getObservingLimitMs({ staleAfterMs }: Settings): number {
  return staleAfterMs + QUERIES_MS;
}

/**
 * Records the run time at which the warm-up ended. Pauses make it differ from `warmUp`, and the segments that record
 * those pauses are soon discarded.
 */
export const recordWarmUp: Policy = (runState, observation) => {
  const { queries, warmUpMs } = observation.settings;
  if (queries.length === 0 || runState.warmedUpMs !== undefined) return runState;
  const segment = runState.segments.findLast(
    ({ paused, fromPlanTime }) => !paused && fromPlanTime <= warmUpMs,
  );
  return segment && toPlanTime(runState, observation) >= warmUpMs
    ? { ...runState, warmedUpMs: segment.fromRunTime + warmUpMs - segment.fromPlanTime }
    : runState;
};

/** Returns the worker that is currently assigned to run the queries, if any. */
export function getObservingWorker({ observing }: RunState): string | undefined {
  return observing && !observing.over ? observing.worker : undefined;
}

/**
 * Starts a new worker to run the queries after the last reports have arrived, and replaces that worker if it is lost.
 * Prometheus has all the data, so it does not matter what happened to the workers that sent the load.
 */
export const observe: Policy = (runState, observation) => {
  const { ending, observing = planFirstWorker(runState, observation) } = runState;
  const { now, controls, fleetStatus } = observation;
  if (!ending || !observing || observing.over) return runState;
  if (!runState.observing) return { ...runState, observing };
  const { worker } = observing;
  const over = (failure?: string): RunState => ({
    ...runState,
    observing: { ...observing, over: true, failure },
  });
  if (fleetStatus.workers[worker]?.exit === 'finished') return over();
  if (controls.stop) return { ...over(), ending: { ...controls.stop, at: ending.at } };
  const lost = describeLoss(worker, runState, observation);
  if (lost === undefined) {
    const late = describeTimeout(observing, observation);
    return late === undefined ? runState : over(late);
  }
  const next = getWorkerIncarnation(worker) + 1;
  if (next >= MAX_WORKERS)
    return over(
      `${MAX_WORKERS} workers were lost while querying Prometheus, and the last ${lost}: check their logs and events, and run the test again`,
    );
  const successor = `${OBSERVE_WORKER_PREFIX}${next}`;
  return { ...runState, observing: { ...observing, worker: successor, orderedAt: now } };
};

/**
 * Plans the first query worker. A run that is Aborted or Error gets none, because queries cannot change its verdict.
 */
function planFirstWorker(runState: RunState, { now, fleetStatus }: Observation): Observing | undefined {
  const { ending, startedAt, warmedUpMs: fromMs } = runState;
  if (!ending || startedAt === undefined || fromMs === undefined) return undefined;
  const toMs = fleetStatus.throughMs ?? ending.at - startedAt;
  const isJudged = toMs > fromMs && !['Aborted', 'Error'].includes(getReasonVerdict(ending.reason));
  return isJudged ? { worker: `${OBSERVE_WORKER_PREFIX}0`, orderedAt: now, fromMs, toMs } : undefined;
}

function describeLoss(worker: string, { launched }: RunState, observation: Observation): string | undefined {
  const { fleetStatus, processStatuses, now } = observation;
  const { exit, silentSince = Infinity } = fleetStatus.workers[worker] ?? {};
  const processStatus = processStatuses.get(worker);
  if (processStatus?.state === 'ended' && processStatus.how !== 'reported') return processStatus.message;
  if (exit) return exit === 'left' ? 'was evicted or deleted' : 'failed to run the queries';
  if (!processStatus) return launched.includes(worker) ? 'was deleted' : undefined;
  if (processStatus.lostNode) return `was on the node ${processStatus.lostNode.name}, which did not respond`;
  return (fleetStatus.at ?? now) - silentSince > SILENT_MS ? 'stopped reporting' : undefined;
}

function describeTimeout({ worker, orderedAt }: Observing, observation: Observation): string | undefined {
  const { settings, now, fleetStatus } = observation;
  const hasReported = fleetStatus.workers[worker] !== undefined;
  const limitMs = settings.startTimeoutMs + (hasReported ? getObservingLimitMs(settings) : 0);
  if (now <= orderedAt + limitMs) return undefined;
  const state = hasReported ? 'had not finished' : diagnoseUnready(worker, observation).message;
  const fix = hasReported
    ? 'use fewer or cheaper queries'
    : 'make room for one more worker, or raise workers.startTimeout';
  return `after ${formatDuration(limitMs)}, the worker that was to query Prometheus ${state}: ${fix}`;
}
