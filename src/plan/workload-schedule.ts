import { delayPhases } from '../api/workload/phases.js';
import type { Workload } from '../api/workload/workload.js';
import { Curve } from './curve.js';
import type { Segment } from './run-state.js';
import { computeMemberShare, type SegmentList } from './segment-list.js';

/** While the cap on users follows a timeline, arrivals are reallocated at this interval. It is less than LEAD_MS. */
const ALLOCATION_MS = 50;

export interface Arrival {
  dueAt: number;
  /** The arrival's number in the run. Absent for a waypoint, which starts no iteration. */
  index?: number;
  /** The position from which to search for the next arrival. */
  next: number;
}

/** Computes when a workload's iterations are due across the fleet, and which of them each worker starts. */
export interface Arrivals {
  /** Returns how many iterations are due by `planTime`, at a `loadPercent` of 100. The result may be fractional. */
  countBy(planTime: number): number;
  /**
   * Returns the plan time of the arrival at `position`, or Infinity after the last arrival. This is the inverse of
   * `countBy`.
   */
  getArrivalPlanTime(position: number): number;
  /**
   * Returns `worker`'s first arrival at position `from` or later, or undefined if the run state so far has none.
   * `random` is from 0 to 1.
   */
  findNext(schedule: WorkloadSchedule, worker: string, from: number, random: number): Arrival | undefined;
}

/** An allocation: the number of users that arrivals are distributed to for some time. */
export interface ArrivalAllocation {
  /** At least 1. Even if no users are allowed, the arrivals need an owner that counts them as dropped. */
  users: number;
  /** The run time at which the allocation ends, unless its segment ends first. */
  untilMs: number;
}

/** Computes one workload's users and arrivals, with no side effects. Times are in run time unless stated otherwise. */
export class WorkloadSchedule {
  private readonly users: Curve | undefined;

  /** `index` is the workload's index in `settings.workloads`. */
  constructor(
    readonly workload: Workload,
    private readonly index: number,
    readonly run: SegmentList,
    readonly arrivals: Arrivals,
  ) {
    const { users, startMs } = workload;
    this.users = users && new Curve(delayPhases(users, startMs, users[0]?.from ?? 0));
  }

  /** Returns how many of the workload's iterations were due when `segment` began. */
  countArrivalsBefore(segment: Segment): number {
    return segment.fromArrivals[this.index] ?? 0;
  }

  /** Returns how many iterations are due by `time` across the fleet. The result may be fractional. */
  countArrivalsBy(time: number): number {
    const segment = this.run.findSegmentAt(time) ?? this.run.segments[0];
    if (!segment) return 0;
    const area =
      this.arrivals.countBy(this.run.getPlanTimeAt(time)) - this.arrivals.countBy(segment.fromPlanTime);
    return this.countArrivalsBefore(segment) + segment.level * area;
  }

  /** Returns the time at which `arrivalsBy` passes `position`, assuming that `segment` lasts until then. */
  getArrivalTime(segment: Segment, position: number): number {
    if (segment.paused) return Infinity;
    const area =
      this.arrivals.countBy(segment.fromPlanTime) +
      (position - this.countArrivalsBefore(segment)) / segment.level;
    return segment.fromRunTime + Math.max(0, this.arrivals.getArrivalPlanTime(area) - segment.fromPlanTime);
  }

  /** Returns the number of users across the fleet at `time`. With open pacing, this is a maximum. */
  countUsersAt(time: number): number {
    return this.countUsers(this.run.findSegmentAt(time), time);
  }

  /** Returns the worker's share of `total`, which defaults to the number of users across the fleet. */
  getShareAt(worker: string, time: number, total = this.countUsersAt(time)): number {
    const segment = this.run.findSegmentAt(time);
    return computeMemberShare(total, this.run.getMemberIndex(segment, worker), segment?.members.length ?? 0);
  }

  /**
   * Returns the allocation for an arrival of `segment` that is due at `time`. It includes only the users that exist
   * throughout the allocation.
   */
  getAllocationAt(segment: Segment, time: number): ArrivalAllocation {
    if (!this.users) return { users: Math.max(1, this.countUsers(segment, time)), untilMs: Infinity };
    const fromMs = Math.floor(time / ALLOCATION_MS) * ALLOCATION_MS;
    const ends = [Math.max(fromMs, segment.fromRunTime), fromMs + ALLOCATION_MS];
    const users = Math.min(...ends.map((end) => this.countUsers(segment, end)));
    return { users: Math.max(1, users), untilMs: fromMs + ALLOCATION_MS };
  }

  private countUsers(segment: Segment | undefined, time: number): number {
    if (!segment) return 0;
    const planTime = segment.fromPlanTime + (segment.paused ? 0 : time - segment.fromRunTime);
    return this.workload.totalUsers({
      plannedUsers: this.users?.getValueAt(planTime) ?? Infinity,
      level: segment.level,
      workers: segment.members.length,
    });
  }
}
