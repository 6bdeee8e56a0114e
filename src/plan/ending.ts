import { formatDuration } from '../api/grammar/duration.js';
import type { Cause } from '../api/result/reasons.js';
import { SEARCH_IS_NOT_SCALED } from '../api/workload/search.js';
import { countSlotCrashes, MAX_CRASHES, MAX_DEPARTURES } from './departures.js';
import {
  isDone,
  isExhausted,
  isSilent,
  createTooLateTest,
  listUnreadyAssignments,
  diagnoseUnready,
  type Observation,
  type Policy,
} from './observation.js';
import { observe, getObservingWorker } from './observing.js';
import {
  listSlotAssignments,
  getWorkerSlot,
  LAST_REPORT_MS,
  TEARDOWN_WORKER,
  type RunState,
  type SlotAssignment,
} from './run-state.js';
import { chooseTeardownHost, hasHostLeft, orderTeardown } from './teardown-host.js';

/** How long an ending run waits for a running worker that has never reported. */
const FIRST_REPORT_MS = 3000;

type EndingCheck = (runState: RunState, observation: Observation) => Cause | undefined;

const checkCrashes: EndingCheck = (runState, { settings }) => {
  const { departures } = runState;
  const crashed = (message: string): Cause => ({ reason: 'WorkerCrashed', message });
  if (departures.length > MAX_DEPARTURES)
    return crashed(`More than ${MAX_DEPARTURES} workers were lost. Use more stable nodes.`);
  const spent = departures.findLast(
    ({ worker, cause, replaced }) =>
      cause === 'crashed' && !replaced && countSlotCrashes(runState, getWorkerSlot(worker)) >= MAX_CRASHES,
  );
  if (spent)
    return crashed(
      `Worker ${getWorkerSlot(spent.worker)} crashed ${MAX_CRASHES} times. The last ${spent.message}`,
    );
  if (!(settings.scripted || settings.hasRunFlows) || runState.setup) return undefined;
  const lead = departures.find(({ worker, neverStarted }) => getWorkerSlot(worker) === 0 && !neverStarted);
  return lead && crashed(`${settings.hookNames.setup} is never run twice, and its worker ${lead.message}`);
};

/** Ends a run whose workers can never be created, instead of waiting for `startTimeout`. */
const checkRefusals: EndingCheck = ({ startedAt }, { processStatuses }) => {
  if (startedAt !== undefined) return undefined;
  for (const status of processStatuses.values())
    if (status.state === 'refused' && status.isInvalid)
      return {
        reason: 'WorkersNotStarted',
        message: `A worker's pod is invalid: ${status.problem}. Correct spec.workers.pod, or the chart's workers values`,
      };
  return undefined;
};

const checkStartTimeout: EndingCheck = (runState, observation) => {
  const { settings, now, fleetStatus } = observation;
  const unready = listUnreadyAssignments(runState, observation);
  const othersCarry = !settings.staggered && (runState.segments.at(-1)?.members.length ?? 0) > 0;
  const isLate = ({ worker, orderedAt }: SlotAssignment): boolean => {
    const awaitsTarget = !runState.setup && fleetStatus.workers[worker] !== undefined;
    const from = Math.max(orderedAt, runState.setup?.at ?? 0) + (awaitsTarget ? settings.startWhenMs : 0);
    return now > from + settings.startTimeoutMs;
  };
  const late = othersCarry ? [] : unready.filter(isLate);
  // A worker that never started is the cause. The workers that wait for its setup are only a symptom.
  const cause = late.find(({ worker }) => !fleetStatus.workers[worker]) ?? late[0];
  if (!cause) return undefined;
  return {
    reason: fleetStatus.workers[cause.worker] ? 'HookFailed' : 'WorkersNotStarted',
    message: `After ${formatDuration(settings.startTimeoutMs)}, worker ${cause.slot} ${diagnoseUnready(cause.worker, observation).message}`,
  };
};

const checkLoadOver: EndingCheck = (runState, observation) => {
  if (runState.startedAt === undefined) return undefined;
  const tooLate = createTooLateTest(runState, observation);
  const members = new Set(runState.segments.at(-1)?.members);
  const assignments = listSlotAssignments(runState, observation.settings);
  const over = assignments.every(
    ({ worker }) =>
      isDone(worker, observation) ||
      ((!members.has(worker) || isSilent(worker, observation)) && tooLate(worker)),
  );
  const moreToCome = runState.batches.length < observation.settings.batchCount && !isExhausted(observation);
  return over && !moreToCome ? { reason: 'ThresholdsHeld', message: '' } : undefined;
};

const checkDeadline: EndingCheck = ({ createdAt }, { now, settings }) =>
  now > createdAt + settings.deadlineMs
    ? {
        reason: 'DeadlineExceeded',
        message: `The run did not finish within ${formatDuration(settings.deadlineMs)}. Raise spec.deadline if it needs longer; on a cluster, the chart's guardRails.maxDuration bounds it too.`,
      }
    : undefined;

/**
 * Ends a search if `loadPercent` changes during the run. Validation rejects a search whose spec sets it from the start.
 */
const checkSearchScaling: EndingCheck = (_runState, { settings, controls }) =>
  settings.search && controls.loadPercent !== settings.loadPercent
    ? { reason: 'InvalidInput', message: `spec.loadPercent: ${SEARCH_IS_NOT_SCALED}` }
    : undefined;

export const decideEnding: Policy = (runState, observation) => {
  const cause = [
    checkSearchScaling,
    checkCrashes,
    checkRefusals,
    checkStartTimeout,
    checkLoadOver,
    checkDeadline,
  ].reduce(
    (found, check) => found ?? check(runState, observation),
    observation.controls.stop ?? observation.fleetStatus.alarm,
  );
  if (!cause) return runState;
  const teardownHost = cause.reason === 'Superseded' ? chooseTeardownHost(observation) : undefined;
  return { ...runState, ending: { ...cause, at: observation.now }, teardownHost };
};

/** Waits for the last reports, then for the queries of `observe`, then for `teardownRun`, then closes the run. */
export const close: Policy = (runState, observation) => {
  const { now, fleetStatus, processStatuses } = observation;
  if (!runState.teardown) {
    if (!runState.observing && listAwaitedWorkers(runState, observation).length > 0) return runState;
    const observed = observe(runState, observation);
    if (getObservingWorker(observed) !== undefined) return observed;
    if (!fleetStatus.setup?.teardown) return { ...observed, closedAt: now };
    const { teardownHost = '' } = runState;
    const isHosted =
      processStatuses.get(teardownHost)?.state === 'running' && isDone(teardownHost, observation);
    return {
      ...observed,
      teardown: orderTeardown(runState, observation),
      teardownHost: isHosted ? teardownHost : undefined,
    };
  }
  if (isDone(TEARDOWN_WORKER, observation)) return { ...runState, closedAt: now };
  if (hasHostLeft(runState, observation))
    return { ...runState, teardown: orderTeardown(runState, observation), teardownHost: undefined };
  const failure = describeTeardownFailure(runState, observation);
  return failure ? { ...runState, teardown: { ...runState.teardown, failure }, closedAt: now } : runState;
};

/** Returns the workers whose last report is still worth waiting for. */
export function listAwaitedWorkers(runState: RunState, observation: Observation): string[] {
  const { settings, now, fleetStatus, processStatuses } = observation;
  const waited = now - (runState.ending?.at ?? now);
  if (waited > settings.gracefulStopMs + LAST_REPORT_MS) return [];
  const finishing = runState.departures.filter(
    ({ worker, cause }) => cause === 'left' && processStatuses.get(worker)?.state === 'running',
  );
  return [...listSlotAssignments(runState, settings), ...finishing]
    .map(({ worker }) => worker)
    .filter((worker) => {
      if (fleetStatus.workers[worker]) return !isDone(worker, observation);
      const state = processStatuses.get(worker)?.state;
      return (state === 'running' || state === 'ended') && waited < FIRST_REPORT_MS;
    });
}

function describeTeardownFailure(
  { teardown, teardownHost = TEARDOWN_WORKER, launched }: RunState,
  observation: Observation,
): string | undefined {
  const processStatus = observation.processStatuses.get(teardownHost);
  if (processStatus?.state === 'ended' && processStatus.how !== 'reported')
    return `its worker ${processStatus.message}`;
  if (!processStatus && launched.includes(teardownHost)) return 'its worker was deleted';
  if (observation.now <= (teardown?.orderedAt ?? 0) + observation.settings.startTimeoutMs) return undefined;
  const waited = `after ${formatDuration(observation.settings.startTimeoutMs)}`;
  return observation.fleetStatus.workers[TEARDOWN_WORKER]
    ? `it had not returned ${waited}`
    : `${waited}, its worker ${diagnoseUnready(TEARDOWN_WORKER, observation).message}`;
}
