import { delayed, type LoadPhase } from '../api/workload/phases.js';
import type { Workload } from '../api/workload/workload.js';
import { Curve } from './curve.js';
import type { PlannedLevel, Segment } from './run-state.js';
import { shareOf } from './segment-list.js';
import type { Arrival, Arrivals, WorkloadSchedule } from './workload-schedule.js';

/*
 * A workload's arrivals are numbered from zero, and number k is due when the area under the rate reaches
 * k. They are dealt in turn to the users that the fleet may have, and those users in turn to the
 * members, so each worker can work out its own from the run state alone, and together they are evenly spaced.
 * A worker never visits another's arrivals, so its cost does not depend on the size of the fleet.
 */

interface SegmentPart {
  segment: Segment;
  following: Segment | undefined;
  /** Where the segment's arrivals end. */
  until: number;
  position: number;
  member: number;
}

function partAt(schedule: WorkloadSchedule, worker: string, from: number): SegmentPart | undefined {
  const { segments } = schedule.run;
  const index = Math.max(
    0,
    segments.findLastIndex((segment) => schedule.arrivalsBefore(segment) <= from),
  );
  const [segment, following] = [segments[index], segments[index + 1]];
  if (!segment) return undefined;
  return {
    segment,
    following,
    until: following ? schedule.arrivalsBefore(following) : Infinity,
    position: Math.max(from, schedule.arrivalsBefore(segment)),
    member: schedule.run.memberIndex(segment, worker),
  };
}

/** The first of `member`'s arrivals that is numbered `first` or later. Infinite if it has no user. */
function turnOf(member: number, members: number, users: number, first: number): number {
  if (member >= users) return Infinity;
  const user = first % users;
  const ahead = (((member - user) % members) + members) % members;
  return first + (user + ahead < users ? ahead : users - user + member);
}

/** `worker`'s first arrival numbered `from` or later, or undefined if the run state so far has none. */
export function nextEvenArrival(
  schedule: WorkloadSchedule,
  worker: string,
  from: number,
): Arrival | undefined {
  const part = partAt(schedule, worker, Math.ceil(from));
  if (!part) return undefined;
  const { segment, until, member } = part;
  const afterSegment = (): Arrival | undefined =>
    until === Infinity ? undefined : nextEvenArrival(schedule, worker, until);
  const first = Math.ceil(part.position);
  const firstDue = schedule.timeOfArrival(segment, first);
  if (member === -1 || first >= until || firstDue === Infinity) return afterSegment();

  const { users, untilMs } = schedule.dealAt(segment, firstDue);
  const index = turnOf(member, segment.members.length, users, first);
  const dueAt =
    index === first ? firstDue : index < until ? schedule.timeOfArrival(segment, index) : Infinity;
  if (dueAt < untilMs) return { dueAt, index, next: index + 1 };
  if (untilMs === Infinity) return afterSegment();
  // One short of the deal's end, so that rounding cannot skip the first arrival of the next deal.
  const lastOfDeal = Math.ceil(Math.min(until, schedule.arrivalsBy(untilMs))) - 1;
  return { dueAt: firstDue, next: Math.max(first + 1, lastOfDeal) };
}

/**
 * The same for random arrivals, given `gap` drawn from the exponential distribution with mean 1. Each
 * worker is a Poisson process of its own, and their sum is one too. The process has no memory, so starting
 * afresh with the next deal or segment does not bias it.
 */
export function nextPoissonArrival(
  schedule: WorkloadSchedule,
  worker: string,
  from: number,
  gap: number,
): Arrival | undefined {
  const part = partAt(schedule, worker, from);
  if (!part) return undefined;
  const { segment, following, until, position, member } = part;
  const afterSegment = following && { dueAt: following.fromRunTime, next: until };
  const now = schedule.timeOfArrival(segment, position);
  if (member === -1 || now === Infinity) return afterSegment;

  // A hair later, so that a position at the very end of a deal falls in the next one.
  const { users, untilMs } = schedule.dealAt(segment, now + 1e-3);
  const mine = shareOf(users, member, segment.members.length);
  const next = mine === 0 ? Infinity : position + (gap * users) / mine;
  const dueAt = next < until ? schedule.timeOfArrival(segment, next) : Infinity;
  if (dueAt < untilMs) return { dueAt, index: Math.floor(next), next };
  return untilMs < (following?.fromRunTime ?? Infinity)
    ? { dueAt: untilMs, next: schedule.arrivalsBy(untilMs) }
    : afterSegment;
}

function phasesOfLevels(levels: readonly PlannedLevel[]): LoadPhase[] {
  return levels.flatMap(({ perSecond, fromMs, untilMs }, i) => [
    { durationMs: fromMs - (levels[i - 1]?.untilMs ?? 0), from: 0, to: 0 },
    { durationMs: untilMs - fromMs, from: perSecond, to: perSecond },
  ]);
}

/** The arrivals of a workload's rate, or of the `levels` of its search. A shape that has neither has no arrivals. */
export function createArrivals(
  { rate, startMs, pacing }: Workload,
  levels: readonly PlannedLevel[],
): Arrivals {
  const curve = new Curve(delayed(rate ?? phasesOfLevels(levels), startMs, 0));
  return {
    countBy: (planTime) => curve.areaUpTo(planTime),
    timeOf: (position) => curve.timeOfArea(position),
    findNext:
      pacing.kind === 'open' && pacing.poisson
        ? (schedule, worker, from, random) =>
            nextPoissonArrival(schedule, worker, from, -Math.log(1 - random))
        : nextEvenArrival,
  };
}
