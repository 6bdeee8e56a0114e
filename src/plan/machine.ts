import { recordDepartures, recordLaunches } from './departures.js';
import { close, decideEnding } from './ending.js';
import { getObservingWorker, recordWarmUp } from './observing.js';
import {
  INSPECT_WORKER_PREFIX,
  listSlotAssignments,
  isLoadWorker,
  TEARDOWN_WORKER,
  type RunState,
} from './run-state.js';
import { adoptSetup, holdInQueue, orderNextBatch, startBatches } from './ramp.js';
import { recordScaleDown } from './scale-down.js';
import { advanceSearch } from './search.js';
import { resegment } from './segments.js';
import type { Policy, Observation } from './observation.js';

const ALWAYS: Policy[] = [recordLaunches, adoptSetup, recordDepartures, recordWarmUp];
const UNTIL_ENDING: Policy[] = [
  holdInQueue,
  decideEnding,
  orderNextBatch,
  startBatches,
  resegment,
  recordScaleDown,
  advanceSearch,
];

export interface RunDecision {
  /** The new state, or the same object if nothing changed. Store it before acting on `launch` and `remove`. */
  runState: RunState;
  launch: string[];
  remove: string[];
}

/** Advances a run's state machine. This is a pure function, which cluster runs and local runs both use. */
export function decide(before: RunState, observation: Observation): RunDecision {
  if (before.closedAt !== undefined) return { runState: before, launch: [], remove: [] };
  let runState = before;
  for (const policy of ALWAYS) runState = policy(runState, observation);
  for (const policy of UNTIL_ENDING) if (!runState.ending) runState = policy(runState, observation);
  if (runState.ending) runState = close(runState, observation);
  return {
    runState,
    launch: listWorkersToLaunch(runState, observation),
    remove: listWorkersToRemove(runState, observation),
  };
}

function listWorkersToLaunch(runState: RunState, { settings, controls }: Observation): string[] {
  if (runState.closedAt !== undefined || (runState.teardown && runState.teardownHost)) return [];
  const launched = new Set(runState.launched);
  const assignments =
    (runState.ending ?? controls.isQueued)
      ? []
      : listSlotAssignments(runState, settings).map(({ worker }) => worker);
  const afterLoad = runState.teardown ? TEARDOWN_WORKER : getObservingWorker(runState);
  return (afterLoad === undefined ? assignments : [afterLoad]).filter((worker) => !launched.has(worker));
}

/** Returns the workers that are considered lost or no longer needed, or that are still starting when the run ends. */
function listWorkersToRemove(runState: RunState, { processStatuses, fleetStatus }: Observation): string[] {
  const silent = new Set(
    runState.departures.filter(({ cause }) => cause === 'silent').map(({ worker }) => worker),
  );
  return [...processStatuses]
    .filter(([worker, status]) => {
      const { state } = status;
      // This worker exits by itself. If it failed, its pod is kept for the log.
      if (worker.startsWith(INSPECT_WORKER_PREFIX))
        return state === 'starting' || (state === 'ended' && status.how === 'reported');
      const isReplaced =
        !isLoadWorker(worker) && ![TEARDOWN_WORKER, runState.observing?.worker].includes(worker);
      if (silent.has(worker) || isReplaced) return state === 'running' || state === 'starting';
      return state === 'starting' && runState.ending && isLoadWorker(worker) && !fleetStatus.workers[worker];
    })
    .map(([worker]) => worker);
}
