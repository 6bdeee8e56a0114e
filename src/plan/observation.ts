import type { Settings } from '../api/settings/settings.js';
import type { Cause } from '../api/result/reasons.js';
import type { FleetStatus } from './fleet-status.js';
import { LEAD_MS, assignmentsOf, type RunState, type SlotAssignment } from './run-state.js';
import { Schedule } from './schedule.js';

/** A worker as its host sees it: a pod, or a thread. */
export type ProcessStatus = (
  | { state: 'refused'; problem: string }
  | { state: 'starting'; problem?: string }
  | { state: 'running' }
  /** `reported`: it ended in good order, and its last report is in the log. */
  | { state: 'ended'; how: 'reported' | 'left' | 'crashed'; message: string }
) & {
  /** Its node, if that seems lost; and whether it was so before the pod could start. */
  lostNode?: { name: string; neverStarted: boolean };
};

/** What a person asks of the run under way. */
export interface Controls {
  paused: boolean;
  loadPercent: number;
  /** The `loadPercent` that the test itself asks for. A run that goes below it cannot pass. */
  plannedPercent?: number;
  stop?: Cause;
}

/** Everything outside the run state that a decision may depend on. */
export interface Observation {
  settings: Settings;
  silenceLimitMs: number;
  /** Bus time. */
  now: number;
  fleetStatus: FleetStatus;
  processStatuses: ReadonlyMap<string, ProcessStatus>;
  controls: Controls;
}

/** One rule of the state machine. It returns the run state that it was given when it has nothing to change. */
export type Policy = (runState: RunState, observation: Observation) => RunState;

/** The aggregator writes each second, but a checkpoint that NATS is slow to take holds it up. */
const AGGREGATOR_SILENT_MS = 7000;

/** For how long the fleet status has not been written, once that is too long. */
export function aggregatorSilentMs({ fleetStatus, now }: Observation): number | undefined {
  const ms = now - (fleetStatus.at ?? now);
  return ms > AGGREGATOR_SILENT_MS ? ms : undefined;
}

/** Whether `worker` has got ready, whatever it has done since. */
export function hasBeenReady(worker: string, { fleetStatus }: Observation): boolean {
  const found = fleetStatus.workers[worker];
  return found?.state === 'ready' || found?.exit === 'finished' || found?.exit === 'exhausted';
}

export function isDone(worker: string, { fleetStatus }: Observation): boolean {
  return fleetStatus.workers[worker]?.state === 'done';
}

export function isSilent(worker: string, { fleetStatus }: Observation): boolean {
  return fleetStatus.workers[worker]?.silentSince !== undefined;
}

export function isExhausted({ fleetStatus }: Observation): boolean {
  return Object.values(fleetStatus.workers).some(({ exit }) => exit === 'exhausted');
}

/** The plan time at `at`, in bus time. */
export function planTimeOf(runState: RunState, { settings, now }: Observation, at = now): number {
  return runState.startedAt === undefined
    ? 0
    : new Schedule(settings, runState).planTimeAt(at - runState.startedAt);
}

/** The earliest plan time that a change made now may touch. */
export function nextPlanTime(runState: RunState, observation: Observation): number {
  return planTimeOf(runState, observation, observation.now + LEAD_MS);
}

/** Tells whether a worker that joined now would have nothing left to do. */
export function tooLateFor(runState: RunState, observation: Observation): (worker: string) => boolean {
  if (runState.ending ?? isExhausted(observation)) return () => true;
  const schedule = new Schedule(observation.settings, runState);
  const planTime = planTimeOf(runState, observation);
  return (worker) => planTime >= schedule.endOf(worker);
}

export function unreadyAssignments(runState: RunState, observation: Observation): SlotAssignment[] {
  return assignmentsOf(runState, observation.settings).filter(
    ({ worker }) => !hasBeenReady(worker, observation),
  );
}

/** Why `worker` is not ready yet, as the end of a sentence that begins with its name. */
export function whyNotReady(worker: string, { settings, fleetStatus, processStatuses }: Observation): string {
  const processStatus = processStatuses.get(worker);
  if (fleetStatus.workers[worker])
    return settings.startWhenMs > 0 ? 'is waiting for startWhen' : 'is preparing its test';
  if (processStatus && 'problem' in processStatus && processStatus.problem)
    return `cannot start: ${processStatus.problem}`;
  if (processStatus?.state !== 'running') return 'is starting';
  return 'is running, but has not been heard from: check that it can reach NATS, and that the aggregator is up';
}
