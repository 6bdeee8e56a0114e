import { delayPhases, type LoadPhase } from '../api/workload/phases.js';
import type { Workload } from '../api/workload/workload.js';
import { Curve } from './curve.js';
import type { PlannedLevel, Segment } from './run-state.js';
import { computeMemberShare } from './segment-list.js';
import type { Arrival, Arrivals, WorkloadSchedule } from './workload-schedule.js';

/*
 * A workload's arrivals are numbered from zero. Arrival k is due when the area under the rate reaches k. Arrivals are
 * distributed round-robin to the fleet's possible users, and those users are distributed round-robin to the members.
 * Each worker can therefore compute its own arrivals from the run state alone, and the combined arrivals are evenly
 * spaced. A worker never visits another worker's arrivals, so its cost does not depend on the size of the fleet.
 */

interface SegmentPart {
  segment: Segment;
  following: Segment | undefined;
  /** The position at which the segment's arrivals end. */
  until: number;
  position: number;
  member: number;
}

function findSegmentPart(schedule: WorkloadSchedule, worker: string, from: number): SegmentPart | undefined {
  const { segments } = schedule.run;
  const index = Math.max(
    0,
    segments.findLastIndex((segment) => schedule.countArrivalsBefore(segment) <= from),
  );
  const [segment, following] = [segments[index], segments[index + 1]];
  if (!segment) return undefined;
  return {
    segment,
    following,
    until: following ? schedule.countArrivalsBefore(following) : Infinity,
    position: Math.max(from, schedule.countArrivalsBefore(segment)),
    member: schedule.run.getMemberIndex(segment, worker),
  };
}

/** Returns the number of the member's first arrival at or after `first`, or Infinity if the member has no users. */
function findNextTurn(member: number, members: number, users: number, first: number): number {
  if (member >= users) return Infinity;
  const user = first % users;
  const ahead = (((member - user) % members) + members) % members;
  return first + (user + ahead < users ? ahead : users - user + member);
}

/** Returns the worker's first arrival numbered `from` or later, or undefined if the run state has none yet. */
export function findNextEvenArrival(
  schedule: WorkloadSchedule,
  worker: string,
  from: number,
): Arrival | undefined {
  const part = findSegmentPart(schedule, worker, Math.ceil(from));
  if (!part) return undefined;
  const { segment, until, member } = part;
  const afterSegment = (): Arrival | undefined =>
    until === Infinity ? undefined : findNextEvenArrival(schedule, worker, until);
  const first = Math.ceil(part.position);
  const firstDue = schedule.getArrivalTime(segment, first);
  if (member === -1 || first >= until || firstDue === Infinity) return afterSegment();

  const { users, untilMs } = schedule.getAllocationAt(segment, firstDue);
  const index = findNextTurn(member, segment.members.length, users, first);
  const dueAt =
    index === first ? firstDue : index < until ? schedule.getArrivalTime(segment, index) : Infinity;
  if (dueAt < untilMs) return { dueAt, index, next: index + 1 };
  if (untilMs === Infinity) return afterSegment();
  // Resume one arrival before the allocation ends, so that rounding cannot skip the first arrival of the next one.
  const lastAllocated = Math.ceil(Math.min(until, schedule.countArrivalsBy(untilMs))) - 1;
  return { dueAt: firstDue, next: Math.max(first + 1, lastAllocated) };
}

/**
 * Returns the worker's next random arrival. `gap` is drawn from the exponential distribution with mean 1. Each worker
 * is a separate Poisson process, and their sum is also a Poisson process. The process is memoryless, so restarting it
 * at the next allocation or segment adds no bias.
 */
export function findNextPoissonArrival(
  schedule: WorkloadSchedule,
  worker: string,
  from: number,
  gap: number,
): Arrival | undefined {
  const part = findSegmentPart(schedule, worker, from);
  if (!part) return undefined;
  const { segment, following, until, position, member } = part;
  const afterSegment = following && { dueAt: following.fromRunTime, next: until };
  const now = schedule.getArrivalTime(segment, position);
  if (member === -1 || now === Infinity) return afterSegment;

  // Look slightly later, so that a position at the very end of an allocation falls in the next one.
  const { users, untilMs } = schedule.getAllocationAt(segment, now + 1e-3);
  const mine = computeMemberShare(users, member, segment.members.length);
  const next = mine === 0 ? Infinity : position + (gap * users) / mine;
  const dueAt = next < until ? schedule.getArrivalTime(segment, next) : Infinity;
  if (dueAt < untilMs) return { dueAt, index: Math.floor(next), next };
  return untilMs < (following?.fromRunTime ?? Infinity)
    ? { dueAt: untilMs, next: schedule.countArrivalsBy(untilMs) }
    : afterSegment;
}

function convertLevelsToPhases(levels: readonly PlannedLevel[]): LoadPhase[] {
  return levels.flatMap(({ perSecond, fromMs, untilMs }, i) => [
    { durationMs: fromMs - (levels[i - 1]?.untilMs ?? 0), from: 0, to: 0 },
    { durationMs: untilMs - fromMs, from: perSecond, to: perSecond },
  ]);
}

/** Creates the arrivals for a workload's rate, or for the `levels` of its search. Any other shape has no arrivals. */
export function createArrivals(
  { rate, startMs, pacing }: Workload,
  levels: readonly PlannedLevel[],
): Arrivals {
  const curve = new Curve(delayPhases(rate ?? convertLevelsToPhases(levels), startMs, 0));
  return {
    countBy: (planTime) => curve.getAreaUpTo(planTime),
    getArrivalPlanTime: (position) => curve.findTimeAtArea(position),
    findNext:
      pacing.kind === 'open' && pacing.poisson
        ? (schedule, worker, from, random) =>
            findNextPoissonArrival(schedule, worker, from, -Math.log(1 - random))
        : findNextEvenArrival,
  };
}
