import { formatDuration } from '../api/duration.js';
import type { Cause } from '../api/reasons.js';
import { crashesOf, MAX_CRASHES, MAX_DEPARTURES } from './departures.js';
import { rosterOf, slotOf, TEARDOWN_WORKER, type Orders, type Post } from './orders.js';
import {
  isDone,
  isExhausted,
  tooLateFor,
  unreadyPosts,
  whyNotReady,
  type Policy,
  type Situation,
} from './situation.js';

/** Beyond `gracefulStop`: time for teardown hooks, and for the last report to arrive. */
export const LAST_REPORT_MS = 30_000;
/** How long a run that is ending waits for a worker that is running and has never reported. */
const FIRST_REPORT_MS = 3000;

type Check = (orders: Orders, situation: Situation) => Cause | undefined;

const keepsCrashing: Check = (orders, { settings }) => {
  const { departures } = orders;
  if (departures.length > MAX_DEPARTURES) {
    return {
      reason: 'WorkerCrashed',
      message: `More than ${MAX_DEPARTURES} workers were lost. Use steadier nodes.`,
    };
  }
  const spent = departures.findLast(
    ({ worker, cause, replaced }) =>
      cause === 'crashed' && !replaced && crashesOf(orders, slotOf(worker)) >= MAX_CRASHES,
  );
  if (spent) {
    return {
      reason: 'WorkerCrashed',
      message: `Worker ${slotOf(spent.worker)} crashed ${MAX_CRASHES} times. The last ${spent.message}`,
    };
  }
  const lead =
    settings.scripted && !orders.setup ? departures.find(({ worker }) => slotOf(worker) === 0) : undefined;
  return (
    lead && {
      reason: 'WorkerCrashed',
      message: `setupRun is never run twice, and its worker ${lead.message}`,
    }
  );
};

const startsTooLate: Check = (orders, situation) => {
  const { settings, now, findings } = situation;
  const unready = unreadyPosts(orders, situation);
  const othersCarry = settings.shape.kind !== 'batch' && (orders.segments.at(-1)?.members.length ?? 0) > 0;
  const isLate = ({ worker, orderedAt }: Post): boolean => {
    const awaitsTarget = !orders.setup && findings.workers[worker] !== undefined;
    const from = Math.max(orderedAt, orders.setup?.at ?? 0) + (awaitsTarget ? settings.startWhenMs : 0);
    return now > from + settings.startTimeoutMs;
  };
  const late = othersCarry ? [] : unready.filter(isLate);
  // A worker that never came up is the cause; those that wait for its setup are only the symptom.
  const culprit = late.find(({ worker }) => !findings.workers[worker]) ?? late[0];
  if (!culprit) return undefined;
  return {
    reason: findings.workers[culprit.worker] ? 'HookFailed' : 'WorkersNotStarted',
    message: `After ${formatDuration(settings.startTimeoutMs)}, worker ${culprit.slot} ${whyNotReady(culprit.worker, situation)}`,
  };
};

const loadIsOver: Check = (orders, situation) => {
  if (orders.startedAt === undefined) return undefined;
  const tooLate = tooLateFor(orders, situation);
  const members = new Set(orders.segments.at(-1)?.members);
  const roster = rosterOf(orders, situation.settings);
  const over = roster.every(
    ({ worker }) => isDone(worker, situation) || (!members.has(worker) && tooLate(worker)),
  );
  const moreToCome = orders.batches.length < situation.settings.batchCount && !isExhausted(situation);
  return over && !moreToCome ? { reason: 'ThresholdsHeld', message: '' } : undefined;
};

const pastDeadline: Check = ({ createdAt }, { now, settings }) =>
  now > createdAt + settings.deadlineMs
    ? {
        reason: 'DeadlineExceeded',
        message: `The run was not over after ${formatDuration(settings.deadlineMs)}. Raise spec.deadline if it needs longer.`,
      }
    : undefined;

export const decideEnding: Policy = (orders, situation) => {
  const cause = [keepsCrashing, startsTooLate, loadIsOver, pastDeadline].reduce(
    (found, check) => found ?? check(orders, situation),
    situation.controls.stop ?? situation.findings.alarm,
  );
  return cause ? { ...orders, ending: { ...cause, at: situation.now } } : orders;
};

/** Waits for the last reports, then for `teardownRun`, then closes the run. */
export const close: Policy = (orders, situation) => {
  const { now, findings } = situation;
  if (!orders.teardown) {
    if (awaited(orders, situation).length > 0) return orders;
    return findings.setup?.teardown
      ? { ...orders, teardown: { orderedAt: now } }
      : { ...orders, closedAt: now };
  }
  if (isDone(TEARDOWN_WORKER, situation)) return { ...orders, closedAt: now };
  const failure = teardownFailure(orders, situation);
  return failure ? { ...orders, teardown: { ...orders.teardown, failure }, closedAt: now } : orders;
};

/** The workers whose last report is still worth waiting for. */
export function awaited(orders: Orders, situation: Situation): string[] {
  const { settings, now, findings, sightings } = situation;
  const waited = now - (orders.ending?.at ?? now);
  if (waited > settings.gracefulStopMs + LAST_REPORT_MS) return [];
  const finishing = orders.departures.filter(
    ({ worker, cause }) => cause === 'left' && sightings.get(worker)?.state === 'running',
  );
  return [...rosterOf(orders, settings), ...finishing]
    .map(({ worker }) => worker)
    .filter((worker) => {
      if (findings.workers[worker]) return !isDone(worker, situation);
      const state = sightings.get(worker)?.state;
      return (state === 'running' || state === 'ended') && waited < FIRST_REPORT_MS;
    });
}

function teardownFailure({ teardown, launched }: Orders, situation: Situation): string | undefined {
  const sighting = situation.sightings.get(TEARDOWN_WORKER);
  if (sighting?.state === 'ended' && sighting.how !== 'reported') return `its worker ${sighting.message}`;
  if (!sighting && launched.includes(TEARDOWN_WORKER)) return 'its worker was deleted';
  if (situation.now <= (teardown?.orderedAt ?? 0) + situation.settings.startTimeoutMs) return undefined;
  const waited = `after ${formatDuration(situation.settings.startTimeoutMs)}`;
  return situation.findings.workers[TEARDOWN_WORKER]
    ? `it had not returned ${waited}`
    : `${waited}, its worker ${whyNotReady(TEARDOWN_WORKER, situation)}`;
}
