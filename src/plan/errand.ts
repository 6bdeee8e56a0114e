import { formatDuration } from '../api/grammar/duration.js';
import type { Cause } from '../api/result/reasons.js';
import type { ProcessStatus } from './observation.js';
import { getWorkerIncarnation, type STATE_FORMAT } from './run-state.js';

/*
 * An errand is a part of a k6 script that one worker runs outside the load: the init code that yields the script's
 * options, or `handleSummary`. The controller runs no user code, so it sends a worker.
 */

/** The state of an errand. The controller stores it before acting on it. */
export interface Errand {
  format: typeof STATE_FORMAT;
  /** The errand's kind and the worker's incarnation, such as `inspect-0`. */
  worker: string;
  /** Bus time. */
  orderedAt: number;
  /** Whether the worker is known to have been launched. It is never launched again, even if it disappears. */
  launched: boolean;
}

export interface ErrandKind {
  prefix: string;
  /** Completes the phrase "the worker that …". */
  task: string;
  /** How many workers may attempt the errand. */
  attempts: number;
  /** The worker's own time limit for the script's code. */
  limitMs: number;
}

export interface ErrandObservation {
  now: number;
  startTimeoutMs: number;
  processStatuses: ReadonlyMap<string, ProcessStatus>;
  isQueued?: boolean;
}

/** The time that a running worker gets to connect and to load the script, in addition to the errand's limit. */
const LOADING_MS = 60_000;

function describeLoss(status: ProcessStatus | undefined, launched: boolean): string | undefined {
  if (!status) return launched ? 'was deleted' : undefined;
  if (status.lostNode) return `was on the node ${status.lostNode.name}, which did not respond`;
  if (status.state !== 'ended') return undefined;
  return status.how === 'reported' ? 'exited without reporting' : status.message;
}

/** Describes what the worker of an errand is doing, in words that complete a sentence about it. */
export function describeErrandWorker(status: ProcessStatus | undefined): string {
  if (status && 'problem' in status && status.problem) return `cannot start: ${status.problem}`;
  return status?.state === 'running' ? 'is running' : 'is starting';
}

/**
 * Advances an errand that has no outcome yet. Returns its new state, which is the same object if nothing changed, or
 * the reason why it has failed.
 */
export function advanceErrand(
  errand: Errand,
  { prefix, task, attempts, limitMs }: ErrandKind,
  { now, startTimeoutMs, processStatuses, isQueued }: ErrandObservation,
): Errand | Cause {
  const status = processStatuses.get(errand.worker);
  if (status?.state === 'refused' && status.isInvalid)
    return {
      reason: 'WorkersNotStarted',
      message: `A worker's pod is invalid: ${status.problem}. Correct spec.workers.pod, or the chart's workers values`,
    };
  const loss = describeLoss(status, errand.launched);
  if (loss !== undefined) {
    const next = getWorkerIncarnation(errand.worker) + 1;
    if (next < attempts) return { ...errand, worker: `${prefix}${next}`, orderedAt: now, launched: false };
    const who =
      attempts === 1
        ? `The worker that ${task}`
        : `The worker that ${task} was lost ${attempts} times. The last`;
    return { reason: 'WorkerCrashed', message: `${who} ${loss}` };
  }
  if (status && status.state !== 'refused' && !errand.launched) return { ...errand, launched: true };
  if (isQueued) return now - errand.orderedAt < 1000 ? errand : { ...errand, orderedAt: now };
  const isRunning = status?.state === 'running';
  const patienceMs = startTimeoutMs + (isRunning ? limitMs + LOADING_MS : 0);
  if (now <= errand.orderedAt + patienceMs) return errand;
  const state = isRunning ? 'had not finished: check that it can reach NATS' : describeErrandWorker(status);
  return {
    reason: 'WorkersNotStarted',
    message: `After ${formatDuration(patienceMs)}, the worker that ${task} ${state}`,
  };
}
