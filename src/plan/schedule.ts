import type { LoadPhase, Settings } from '../api/settings/settings.js';
import { Curve } from './curve.js';
import { batchOf, type RunState, type Segment, type PlannedLevel } from './run-state.js';

/** Member `index`'s part of `total` things that are dealt in turn to `members`. The parts sum to `total`. */
export function shareOf(total: number, index: number, members: number): number {
  return index < 0 ? 0 : Math.ceil(Math.max(0, total - index) / members);
}

function phasesOfLevels(trials: readonly PlannedLevel[]): LoadPhase[] {
  return trials.flatMap(({ perSecond, fromMs, untilMs }, i) => [
    { durationMs: fromMs - (trials[i - 1]?.untilMs ?? 0), from: 0, to: 0 },
    { durationMs: untilMs - fromMs, from: perSecond, to: perSecond },
  ]);
}

/** What is due when, as pure arithmetic on a run's settings and state. Times are in run time unless named. */
export class Schedule {
  readonly segments: readonly Segment[];
  /** Iterations per second over plan time. Empty in a shape that has no rate. */
  readonly rate: Curve;
  private readonly users: Curve | undefined;

  constructor(
    private readonly settings: Settings,
    private readonly runState: Pick<RunState, 'segments' | 'fullLoadMs' | 'trials'>,
  ) {
    const { shape } = settings;
    this.segments = runState.segments;
    this.rate = new Curve(shape.kind === 'open' ? shape.rate : phasesOfLevels(runState.trials));
    const users = shape.kind === 'closed' ? shape.users : shape.kind === 'open' ? shape.cap : undefined;
    this.users = users && new Curve(users);
  }

  segmentAt(time: number): Segment | undefined {
    return this.segments.findLast(({ fromRunTime }) => fromRunTime <= time);
  }

  planTimeAt(time: number): number {
    const segment = this.segmentAt(time);
    if (!segment) return this.segments[0]?.fromPlanTime ?? 0;
    return segment.fromPlanTime + (segment.paused ? 0 : time - segment.fromRunTime);
  }

  /** How many iterations are due by `time` over the whole fleet. Not a whole number. */
  arrivalsBy(time: number): number {
    const segment = this.segmentAt(time);
    if (!segment) return this.segments[0]?.fromArrival ?? 0;
    const area = this.rate.areaUpTo(this.planTimeAt(time)) - this.rate.areaUpTo(segment.fromPlanTime);
    return segment.fromArrival + segment.level * area;
  }

  /** When `arrivalsBy` passes `position`, were `segment` to last. */
  timeOfArrival(segment: Segment, position: number): number {
    if (segment.paused) return Infinity;
    const area = this.rate.areaUpTo(segment.fromPlanTime) + (position - segment.fromArrival) / segment.level;
    return segment.fromRunTime + Math.max(0, this.rate.timeOfArea(area) - segment.fromPlanTime);
  }

  rateAt(time: number): number {
    const segment = this.segmentAt(time);
    const planTime = this.planTimeAt(time);
    return !segment || segment.paused || planTime >= this.rate.lengthMs
      ? 0
      : segment.level * this.rate.valueAt(planTime);
  }

  /** The fleet's users at `time`. In an open shape, the most that it may have. */
  totalUsersAt(time: number): number {
    const { shape } = this.settings;
    const { level = 0, members = [] } = this.segmentAt(time) ?? {};
    const scaled = (users: number): number => Math.max(1, Math.round(users * level));
    const planned = this.users && Math.round(level * this.users.valueAt(this.planTimeAt(time)));
    switch (shape.kind) {
      case 'batch':
        return scaled(shape.usersPerWorker) * members.length;
      case 'fixed':
        return scaled(shape.users);
      case 'closed':
        return planned ?? 0;
      default:
        return Math.min(shape.pool.maxUsers, planned ?? Infinity);
    }
  }

  /** `worker`'s share of `total`, which by default is the fleet's users. */
  shareAt(worker: string, time: number, total = this.totalUsersAt(time)): number {
    const members = this.segmentAt(time)?.members ?? [];
    return shareOf(total, members.indexOf(worker), members.length);
  }

  /** The plan time at which `worker` starts nothing more. Infinite until that is known. */
  endOf(worker: string): number {
    const { shape, loadMs, stepDelayMs } = this.settings;
    if (shape.kind !== 'batch') return loadMs;
    return (
      (this.runState.fullLoadMs ?? Infinity) + shape.runTimeMs + batchOf(worker, this.settings) * stepDelayMs
    );
  }

  /** In a search, the level that `planTime` is judged with: from its settling until the next begins. */
  levelAt(planTime: number): number | undefined {
    const { shape } = this.settings;
    const index = this.runState.trials.findLastIndex(({ fromMs }) => fromMs <= planTime);
    const trial = this.runState.trials[index];
    return shape.kind === 'search' && trial && planTime >= trial.fromMs + shape.settleMs ? index : undefined;
  }
}
