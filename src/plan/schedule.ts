import type { Settings } from '../api/settings/settings.js';
import type { Workload } from '../api/workload/workload.js';
import { createArrivals } from './arrivals.js';
import { getWorkerBatch, type RunState } from './run-state.js';
import { SegmentList } from './segment-list.js';
import { WorkloadSchedule } from './workload-schedule.js';

/** One part of a search level. A level settles, is held, and is followed by a rest until the next level begins. */
export interface LevelPart {
  /** The index of the level that samples count toward. Absent while the level settles. */
  index?: number;
  sending: boolean;
  /** The plan time at which this part began. */
  sinceMs: number;
}

/** Computes what is due when, purely from a run's settings and state. Times are in run time unless stated otherwise. */
export class Schedule extends SegmentList {
  /** The schedule of each workload, in the same order as `settings.workloads`. */
  readonly workloads: WorkloadSchedule[];

  constructor(
    private readonly settings: Settings,
    private readonly runState: Pick<RunState, 'segments' | 'fullLoadMs' | 'trials'>,
  ) {
    super(runState.segments);
    this.workloads = settings.workloads.map((workload, i) => {
      const arrivals = createArrivals(workload, workload === settings.search ? runState.trials : []);
      return new WorkloadSchedule(workload, i, this, arrivals);
    });
  }

  workload(index: number): WorkloadSchedule {
    const schedule = this.workloads[index];
    if (!schedule) throw new RangeError(`the run has no workload ${index}`);
    return schedule;
  }

  /** Returns how many iterations of all workloads are due by `time`. The result may be fractional. */
  countArrivalsBy(time: number): number {
    return this.workloads.reduce((sum, workload) => sum + workload.countArrivalsBy(time), 0);
  }

  /**
   * Returns the plan time at which `worker` stops starting iterations of `workloads`, or Infinity if it is not yet
   * known.
   */
  getEndTime(worker: string, workloads: readonly Workload[] = this.settings.workloads): number {
    const { fullLoadMs = Infinity } = this.runState;
    const stagger = getWorkerBatch(worker, this.settings) * this.settings.stepDelayMs;
    return Math.max(
      ...workloads.map(({ startMs, lengthMs, limitMs = lengthMs, staggeredHoldMs }) =>
        staggeredHoldMs === undefined ? startMs + limitMs : fullLoadMs + staggeredHoldMs + stagger,
      ),
    );
  }

  /** Returns the part of a search level that contains `planTime`. */
  findLevelAt(planTime: number): LevelPart | undefined {
    const index = this.countLevelsBegunBy(planTime) - 1;
    const level = this.runState.trials[index];
    if (!level) return undefined;
    const { judgedFromMs } = level;
    if (planTime < judgedFromMs) return { sending: true, sinceMs: level.fromMs };
    const sending = planTime < level.untilMs;
    return { index, sending, sinceMs: sending ? judgedFromMs : level.untilMs };
  }

  countLevelsBegunBy(planTime: number): number {
    return this.runState.trials.findLastIndex(({ fromMs }) => fromMs <= planTime) + 1;
  }
}
