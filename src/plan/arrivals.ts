import type { Segment } from './run-state.js';
import { shareOf, type Schedule } from './schedule.js';

/*
 * The fleet's arrivals are numbered from zero, and number k is due when the area under the rate reaches
 * k. They are dealt in turn to the users that the fleet may have, and those users in turn to the
 * members, so each worker can work out its own from the run state alone, and together they are evenly spaced.
 */

export interface Arrival {
  dueAt: number;
  /** Its number in the whole run. Absent for a waypoint, at which nothing starts. */
  index?: number;
  /** Where to look from for the one after. */
  next: number;
}

interface SegmentPart {
  segment: Segment;
  /** Where the segment's arrivals end. */
  until: number;
  position: number;
  member: number;
}

function partAt({ segments }: Schedule, worker: string, from: number): SegmentPart | undefined {
  const index = Math.max(
    0,
    segments.findLastIndex(({ fromArrival }) => fromArrival <= from),
  );
  const segment = segments[index];
  if (!segment) return undefined;
  const until = segments[index + 1]?.fromArrival ?? Infinity;
  return {
    segment,
    until,
    position: Math.max(from, segment.fromArrival),
    member: segment.members.indexOf(worker),
  };
}

/** With no users allowed the arrivals still need an owner, who counts them as dropped. */
function usersAt(schedule: Schedule, time: number): number {
  return Math.max(1, schedule.totalUsersAt(time));
}

/** `worker`'s first arrival numbered `from` or later, or undefined if the run state so far has none. */
export function nextEvenArrival(schedule: Schedule, worker: string, from: number): Arrival | undefined {
  const part = partAt(schedule, worker, Math.ceil(from));
  if (!part) return undefined;
  const { segment, until, member } = part;
  const afterSegment = (): Arrival | undefined =>
    until === Infinity ? undefined : nextEvenArrival(schedule, worker, until);
  const first = Math.ceil(part.position);
  const firstDue = schedule.timeOfArrival(segment, first);
  if (member === -1 || first >= until || firstDue === Infinity) return afterSegment();

  const users = usersAt(schedule, firstDue);
  const waypoint = { dueAt: firstDue, next: first + 1 };
  if (member >= users) return waypoint;
  const members = segment.members.length;
  const user = first % users;
  const ahead = (((member - user) % members) + members) % members;
  const index = first + (user + ahead < users ? ahead : users - user + member);
  if (index === first) return { ...waypoint, index };
  const dueAt = schedule.timeOfArrival(segment, index);
  // If the deal changes on the way there, this worker's turn may come sooner: go one at a time.
  return index < until && dueAt < Infinity && usersAt(schedule, dueAt) === users
    ? { dueAt, index, next: index + 1 }
    : waypoint;
}

/**
 * The same for random arrivals, given `gap` drawn from the exponential distribution with mean 1. Each
 * worker is a Poisson process of its own, and their sum is one too.
 */
export function nextPoissonArrival(
  schedule: Schedule,
  worker: string,
  from: number,
  gap: number,
): Arrival | undefined {
  const part = partAt(schedule, worker, from);
  if (!part) return undefined;
  const { segment, until, position, member } = part;
  const users = usersAt(
    schedule,
    Math.min(schedule.timeOfArrival(segment, position), Number.MAX_SAFE_INTEGER),
  );
  const mine = shareOf(users, member, segment.members.length);
  const next = position + (mine === 0 ? 1 : (gap * users) / mine);
  if (next >= until || member === -1) {
    const following = schedule.segments[schedule.segments.indexOf(segment) + 1];
    // The process has no memory, so starting afresh at the next segment does not bias it.
    return following && { dueAt: following.fromRunTime, next: until };
  }
  const dueAt = schedule.timeOfArrival(segment, next);
  if (dueAt === Infinity) return undefined;
  return mine === 0 ? { dueAt, next } : { dueAt, index: Math.floor(next), next };
}
