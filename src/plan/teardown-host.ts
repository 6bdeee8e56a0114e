import type { Cause } from '../api/result/reasons.js';
import type { Observation, Policy } from './observation.js';
import { getWorkerSlot, LAST_REPORT_MS, TEARDOWN_WORKER, type RunState } from './run-state.js';

/*
 * `teardownRun` normally runs in a new pod. When a LoadTest is deleted or replaced, its files may be deleted with it,
 * and a new pod could not mount them. A pod that is already running has read the files, so that pod hosts the hook.
 */

const DELETED: Cause = { reason: 'StoppedByUser', message: 'The LoadTest was deleted' };

/** How long the hook waits for the other workers after `gracefulStop`. The rest of LAST_REPORT_MS is for the hook. */
const OTHER_WORKERS_MS = 10_000;

/** A host reports the start of the hook at once, and the aggregator has seen that report well within this time. */
const HOST_REPORT_MS = 5000;

function listRunningWorkers({ processStatuses }: Observation): string[] {
  return [...processStatuses]
    .filter(([, { state, lostNode }]) => state === 'running' && !lostNode)
    .map(([worker]) => worker);
}

/** Returns the order to run `teardownRun`. If `setupRun` did not finish, the order carries what it had captured. */
export function orderTeardown({ setup }: RunState, { now, fleetStatus }: Observation): RunState['teardown'] {
  const values = setup ? undefined : (fleetStatus.setup?.values ?? fleetStatus.setup?.partial);
  return { orderedAt: now, ...(values && { values }) };
}

/** Returns a worker whose pod can run `teardownRun`, if the run has that hook. */
export function chooseTeardownHost(observation: Observation): string | undefined {
  const { setup, workers } = observation.fleetStatus;
  if (!setup?.teardown) return undefined;
  // If `setupRun` is still running, only the first worker will know all that it captured.
  const running = listRunningWorkers(observation).sort((a, b) => getWorkerSlot(a) - getWorkerSlot(b));
  return running.find((worker) => {
    const { state, exit, silentSince } = workers[worker] ?? {};
    // A worker that is done exits immediately, unless its pod is being deleted.
    return state !== undefined && silentSince === undefined && (state !== 'done' || exit === 'left');
  });
}

/** Returns whether the host has exited without starting the hook, which it does if it missed the order. */
export function hasHostLeft(
  { teardownHost, teardown }: RunState,
  { fleetStatus, processStatuses }: Observation,
): boolean {
  if (teardownHost === undefined || !teardown || fleetStatus.workers[TEARDOWN_WORKER]) return false;
  const status = processStatuses.get(teardownHost);
  const hasExited = status?.state === 'ended' && status.how === 'reported';
  return hasExited && (fleetStatus.at ?? 0) > teardown.orderedAt + HOST_REPORT_MS;
}

/**
 * Advances the run of a deleted LoadTest, which needs no result. The aggregator has stopped following the run, so the
 * workers are judged by their pods.
 */
export const windDown: Policy = (runState, observation) => {
  const { now, settings } = observation;
  const { teardownHost, ending, teardown, closedAt } = runState;
  if (teardown || closedAt !== undefined) return runState;
  if (teardownHost === undefined || !ending)
    return {
      ...runState,
      ending: ending ?? { ...DELETED, at: now },
      teardownHost: chooseTeardownHost(observation),
    };
  const areOthersRunning = listRunningWorkers(observation).some((worker) => worker !== teardownHost);
  return areOthersRunning && now < ending.at + settings.gracefulStopMs + OTHER_WORKERS_MS
    ? runState
    : { ...runState, teardown: orderTeardown(runState, observation) };
};

/** Returns whether the run of a deleted LoadTest has nothing more to wait for. */
export function hasWoundDown({ teardownHost, teardown }: RunState, observation: Observation): boolean {
  const { now, settings } = observation;
  const isLate = now > (teardown?.orderedAt ?? now) + settings.gracefulStopMs + LAST_REPORT_MS;
  return isLate || !listRunningWorkers(observation).includes(teardownHost ?? TEARDOWN_WORKER);
}
