import { delayed } from '../api/workload/phases.js';
import type { Workload } from '../api/workload/workload.js';
import { Curve } from './curve.js';
import type { Segment } from './run-state.js';
import { shareOf, type SegmentList } from './segment-list.js';

/** While a cap on users follows a timeline, arrivals are dealt anew this often. It is less than LEAD_MS. */
const DEAL_MS = 50;

export interface Arrival {
  dueAt: number;
  /** Its number in the whole run. Absent for a waypoint, at which nothing starts. */
  index?: number;
  /** Where to look from for the one after. */
  next: number;
}

/** When a workload's iterations are due over the whole fleet, and which of them each worker starts. */
export interface Arrivals {
  /** How many are due by `planTime`, at a `loadPercent` of 100. It need not be a whole number. */
  countBy(planTime: number): number;
  /** The inverse of `countBy`: the plan time of the arrival at `position`. Infinite past the last arrival. */
  timeOf(position: number): number;
  /**
   * Returns `worker`'s first arrival at position `from` or later, or undefined if the run state so far has none.
   * `random` is from 0 to 1.
   */
  findNext(schedule: WorkloadSchedule, worker: string, from: number, random: number): Arrival | undefined;
}

/** How arrivals are dealt for a while. */
export interface Deal {
  /** At least one: with no users allowed the arrivals still need an owner, who counts them as dropped. */
  users: number;
  /** The run time at which it ends, unless its segment ends first. */
  untilMs: number;
}

/** One workload's users and arrivals, as pure arithmetic. Times are in run time unless named. */
export class WorkloadSchedule {
  private readonly users: Curve | undefined;

  /** `index` is the workload's place in the run's list. */
  constructor(
    readonly workload: Workload,
    private readonly index: number,
    readonly run: SegmentList,
    readonly arrivals: Arrivals,
  ) {
    const { users, startMs } = workload;
    this.users = users && new Curve(delayed(users, startMs, users[0]?.from ?? 0));
  }

  /** How many of its iterations were due when `segment` began. */
  arrivalsBefore(segment: Segment): number {
    return segment.fromArrivals[this.index] ?? 0;
  }

  /** How many iterations are due by `time` over the whole fleet. Not a whole number. */
  arrivalsBy(time: number): number {
    const segment = this.run.segmentAt(time) ?? this.run.segments[0];
    if (!segment) return 0;
    const area =
      this.arrivals.countBy(this.run.planTimeAt(time)) - this.arrivals.countBy(segment.fromPlanTime);
    return this.arrivalsBefore(segment) + segment.level * area;
  }

  /** When `arrivalsBy` passes `position`, were `segment` to last. */
  timeOfArrival(segment: Segment, position: number): number {
    if (segment.paused) return Infinity;
    const area =
      this.arrivals.countBy(segment.fromPlanTime) + (position - this.arrivalsBefore(segment)) / segment.level;
    return segment.fromRunTime + Math.max(0, this.arrivals.timeOf(area) - segment.fromPlanTime);
  }

  /** The fleet's users at `time`. Under open pacing, the most that it may have. */
  totalUsersAt(time: number): number {
    return this.usersIn(this.run.segmentAt(time), time);
  }

  /** `worker`'s share of `total`, which by default is the fleet's users. */
  shareAt(worker: string, time: number, total = this.totalUsersAt(time)): number {
    const segment = this.run.segmentAt(time);
    return shareOf(total, this.run.memberIndex(segment, worker), segment?.members.length ?? 0);
  }

  /** The deal for an arrival of `segment` that is due at `time`. Only users who stay throughout it have a turn. */
  dealAt(segment: Segment, time: number): Deal {
    if (!this.users) return { users: Math.max(1, this.usersIn(segment, time)), untilMs: Infinity };
    const fromMs = Math.floor(time / DEAL_MS) * DEAL_MS;
    const ends = [Math.max(fromMs, segment.fromRunTime), fromMs + DEAL_MS];
    const users = Math.min(...ends.map((end) => this.usersIn(segment, end)));
    return { users: Math.max(1, users), untilMs: fromMs + DEAL_MS };
  }

  private usersIn(segment: Segment | undefined, time: number): number {
    if (!segment) return 0;
    const planTime = segment.fromPlanTime + (segment.paused ? 0 : time - segment.fromRunTime);
    return this.workload.totalUsers({
      plannedUsers: this.users?.valueAt(planTime) ?? Infinity,
      level: segment.level,
      workers: segment.members.length,
    });
  }
}
