import type { Settings } from '../api/settings/settings.js';
import type { Workload } from '../api/workload/workload.js';
import { createArrivals } from './arrivals.js';
import { batchOf, type RunState } from './run-state.js';
import { SegmentList } from './segment-list.js';
import { WorkloadSchedule } from './workload-schedule.js';

/** A level of a search settles, then is held, then is rested from until the next begins. */
export interface LevelPart {
  /** The level that samples are judged with. Absent while it settles. */
  index?: number;
  sending: boolean;
  /** The plan time at which this part began. */
  sinceMs: number;
}

/** What is due when, as pure arithmetic on a run's settings and state. Times are in run time unless named. */
export class Schedule extends SegmentList {
  /** In the order of the settings' workloads. */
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

  /** How many iterations of all workloads are due by `time`. Not a whole number. */
  arrivalsBy(time: number): number {
    return this.workloads.reduce((sum, workload) => sum + workload.arrivalsBy(time), 0);
  }

  /** The plan time at which `worker` starts nothing more of `workloads`. Infinite until that is known. */
  endOf(worker: string, workloads: readonly Workload[] = this.settings.workloads): number {
    const { fullLoadMs = Infinity } = this.runState;
    const stagger = batchOf(worker, this.settings) * this.settings.stepDelayMs;
    return Math.max(
      ...workloads.map(({ startMs, lengthMs, staggeredHoldMs }) =>
        staggeredHoldMs === undefined ? startMs + lengthMs : fullLoadMs + staggeredHoldMs + stagger,
      ),
    );
  }

  /** Where `planTime` falls in a search. */
  levelAt(planTime: number): LevelPart | undefined {
    const index = this.levelsBegunBy(planTime) - 1;
    const level = this.runState.trials[index];
    if (!level) return undefined;
    const { judgedFromMs } = level;
    if (planTime < judgedFromMs) return { sending: true, sinceMs: level.fromMs };
    const sending = planTime < level.untilMs;
    return { index, sending, sinceMs: sending ? judgedFromMs : level.untilMs };
  }

  levelsBegunBy(planTime: number): number {
    return this.runState.trials.findLastIndex(({ fromMs }) => fromMs <= planTime) + 1;
  }
}
