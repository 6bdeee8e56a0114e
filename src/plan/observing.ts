import { formatDuration } from '../api/grammar/duration.js';
import { verdictOf } from '../api/result/reasons.js';
import type { Settings } from '../api/settings/settings.js';
import { planTimeOf, whyNotReady, type Observation, type Policy } from './observation.js';
import { incarnationOf, OBSERVE_WORKER_PREFIX, type Observing, type RunState } from './run-state.js';

const MAX_WORKERS = 3;
/** Asking twice does no harm, so this need not wait until the worker has stopped by itself. */
const SILENT_MS = 15_000;
/** For the queries themselves, beyond the wait for the last scrape. */
const QUERIES_MS = 120_000;

/** The longest that a worker goes on asking. */
export function observingLimitMs({ staleAfterMs }: Settings): number {
  return staleAfterMs + QUERIES_MS;
}

/** Segments are soon forgotten, and with them the pauses that make this differ from `warmUp`. */
export const recordWarmUp: Policy = (runState, observation) => {
  const { queries, warmUpMs } = observation.settings;
  if (queries.length === 0 || runState.warmedUpMs !== undefined) return runState;
  const segment = runState.segments.findLast(
    ({ paused, fromPlanTime }) => !paused && fromPlanTime <= warmUpMs,
  );
  return segment && planTimeOf(runState, observation) >= warmUpMs
    ? { ...runState, warmedUpMs: segment.fromRunTime + warmUpMs - segment.fromPlanTime }
    : runState;
};

/** The worker that is now to ask the queries, if there is one. */
export function observingWorkerOf({ observing }: RunState): string | undefined {
  return observing && !observing.over ? observing.worker : undefined;
}

/**
 * For a run whose last reports are in: has a new worker ask the queries, and another if that one is lost. Prometheus
 * holds all that they need, so it does not matter what became of the workers that sent the load.
 */
export const observe: Policy = (runState, observation) => {
  const { ending, observing = firstOrder(runState, observation) } = runState;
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
  const lost = howLost(worker, runState, observation);
  if (lost === undefined) {
    const late = howLate(observing, observation);
    return late === undefined ? runState : over(late);
  }
  const next = incarnationOf(worker) + 1;
  if (next >= MAX_WORKERS)
    return over(
      `${MAX_WORKERS} workers were lost while querying Prometheus, and the last ${lost}: check their logs and events, and run the test again`,
    );
  const successor = `${OBSERVE_WORKER_PREFIX}${next}`;
  return { ...runState, observing: { ...observing, worker: successor, orderedAt: now } };
};

/** A run that is Aborted or in Error is so whatever the queries say, and does not wait for them. */
function firstOrder(runState: RunState, { now, fleetStatus }: Observation): Observing | undefined {
  const { ending, startedAt, warmedUpMs: fromMs } = runState;
  if (!ending || startedAt === undefined || fromMs === undefined) return undefined;
  const toMs = fleetStatus.throughMs ?? ending.at - startedAt;
  const isJudged = toMs > fromMs && !['Aborted', 'Error'].includes(verdictOf(ending.reason));
  return isJudged ? { worker: `${OBSERVE_WORKER_PREFIX}0`, orderedAt: now, fromMs, toMs } : undefined;
}

function howLost(worker: string, { launched }: RunState, observation: Observation): string | undefined {
  const { fleetStatus, processStatuses, now } = observation;
  const { exit, silentSince = Infinity } = fleetStatus.workers[worker] ?? {};
  const processStatus = processStatuses.get(worker);
  if (processStatus?.state === 'ended' && processStatus.how !== 'reported') return processStatus.message;
  if (exit) return exit === 'left' ? 'was evicted or deleted' : 'could not do its work';
  if (!processStatus) return launched.includes(worker) ? 'was deleted' : undefined;
  if (processStatus.lostNode) return `was on the node ${processStatus.lostNode.name}, which did not answer`;
  return (fleetStatus.at ?? now) - silentSince > SILENT_MS ? 'fell silent' : undefined;
}

function howLate({ worker, orderedAt }: Observing, observation: Observation): string | undefined {
  const { settings, now, fleetStatus } = observation;
  const isHeard = fleetStatus.workers[worker] !== undefined;
  const limitMs = settings.startTimeoutMs + (isHeard ? observingLimitMs(settings) : 0);
  if (now <= orderedAt + limitMs) return undefined;
  const state = isHeard ? 'had not finished' : whyNotReady(worker, observation);
  const fix = isHeard
    ? 'use fewer or cheaper queries'
    : 'make room for one more worker, or raise workers.startTimeout';
  return `after ${formatDuration(limitMs)}, the worker that was to query Prometheus ${state}: ${fix}`;
}
