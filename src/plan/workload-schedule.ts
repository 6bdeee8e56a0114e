import { delayed, type LoadPhase } from '../api/workload/phases.js';
import type { Workload } from '../api/workload/workload.js';
import { Curve } from './curve.js';
import type { PlannedLevel, Segment } from './run-state.js';
import { shareOf, type SegmentList } from './segment-list.js';

/** While a cap on users follows a timeline, arrivals are dealt anew this often. It is less than LEAD_MS. */
const DEAL_MS = 50;

/** How arrivals are dealt for a while. */
export interface Deal {
  /** At least one: with no users allowed the arrivals still need an owner, who counts them as dropped. */
  users: number;
  /** The run time at which it ends, unless its segment ends first. */
  untilMs: number;
}

function phasesOfLevels(levels: readonly PlannedLevel[]): LoadPhase[] {
  return levels.flatMap(({ perSecond, fromMs, untilMs }, i) => [
    { durationMs: fromMs - (levels[i - 1]?.untilMs ?? 0), from: 0, to: 0 },
    { durationMs: untilMs - fromMs, from: perSecond, to: perSecond },
  ]);
}

/** One workload's users and arrivals, as pure arithmetic. Times are in run time unless named. */
export class WorkloadSchedule {
  /** Iterations per second over plan time. Empty in a shape that has no rate. */
  readonly rate: Curve;
  private readonly users: Curve | undefined;

  /** `index` is the workload's place in the run's list, and `levels` are those of its search. */
  constructor(
    readonly workload: Workload,
    private readonly index: number,
    readonly run: SegmentList,
    levels: readonly PlannedLevel[],
  ) {
    const { rate = phasesOfLevels(levels), users, startMs } = workload;
    this.rate = new Curve(delayed(rate, startMs, 0));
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
    const area = this.rate.areaUpTo(this.run.planTimeAt(time)) - this.rate.areaUpTo(segment.fromPlanTime);
    return this.arrivalsBefore(segment) + segment.level * area;
  }

  /** When `arrivalsBy` passes `position`, were `segment` to last. */
  timeOfArrival(segment: Segment, position: number): number {
    if (segment.paused) return Infinity;
    const area =
      this.rate.areaUpTo(segment.fromPlanTime) + (position - this.arrivalsBefore(segment)) / segment.level;
    return segment.fromRunTime + Math.max(0, this.rate.timeOfArea(area) - segment.fromPlanTime);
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
