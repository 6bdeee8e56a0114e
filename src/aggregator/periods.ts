import type { Settings } from '../api/settings/settings.js';
import type { Cause } from '../api/result/reasons.js';
import type { Work } from '../stats/report.js';
import { Interval, type IntervalData } from '../stats/interval.js';
import { Timeline, type TimelineData } from '../stats/timeline.js';
import { ExitConditionTracker, type ExitConditionData } from '../verdict/exit-conditions.js';
import { isUnfinished, type WorkerRecord } from './worker-registry.js';

/** From a second's first report: time for those of workers that have only just begun, and for any at all. */
const GRACE_MS = 300;
const PATIENCE_MS = 5000;
const MAX_OPEN_SECONDS = 300;

interface OpenInterval<S> {
  index: number;
  slice: S;
  /** The bus time of its first report. */
  openedAt: number;
  /** Whether every worker was sending throughout, and has reported. */
  whole: boolean;
  warm: boolean;
  seconds: number;
}

export interface PeriodsData {
  open: OpenInterval<IntervalData>[];
  period?: OpenInterval<IntervalData>;
  closedThrough: number;
  peakUsers: number;
  timeline: TimelineData;
  watch: ExitConditionData;
}

/** One period of the whole fleet. */
export interface Period {
  endSecond: number;
  seconds: number;
  slice: Interval;
}

const fromData = (data: OpenInterval<IntervalData>): OpenInterval<Interval> => ({
  ...data,
  slice: new Interval().add(data.slice),
});
const toData = (stretch: OpenInterval<Interval>): OpenInterval<IntervalData> => ({
  ...stretch,
  slice: stretch.slice.toData(),
});

/** Whether a worker had a share in a second, and has not reported on the whole of it. */
function owes(worker: WorkerRecord, second: number): boolean {
  const { throughMs, resumedMs = Infinity } = worker;
  return (
    isUnfinished(worker) && throughMs > 0 && throughMs < (second + 1) * 1000 && second * 1000 < resumedMs
  );
}

/** Gathers the workers' reports into the fleet's seconds, and those into the timeline and into periods. */
export class Periods {
  readonly timeline: Timeline;
  /** The first exit condition to have fired. */
  fired: Cause | undefined;
  peakUsers: number;
  onPeriod: ((period: Period) => void) | undefined;
  private readonly open: Map<number, OpenInterval<Interval>>;
  private period: OpenInterval<Interval> | undefined;
  private closedThrough: number;
  private readonly watch: ExitConditionTracker;

  constructor(
    private readonly settings: Settings,
    data?: PeriodsData,
  ) {
    this.open = new Map(data?.open.map((second) => [second.index, fromData(second)]));
    this.period = data?.period && fromData(data.period);
    this.closedThrough = data?.closedThrough ?? -1;
    this.peakUsers = data?.peakUsers ?? 0;
    this.timeline = new Timeline(data?.timeline);
    this.watch = new ExitConditionTracker(settings.exitConditions, settings.periodMs, data?.watch);
  }

  add(work: Work, at: number): void {
    if (work.throughMs === 0 || work.second <= this.closedThrough || this.open.size >= MAX_OPEN_SECONDS) {
      this.timeline.add(work.second, new Interval().addWork(work).toData());
      return;
    }
    const second = this.open.get(work.second) ?? {
      index: work.second,
      slice: new Interval(),
      openedAt: at,
      whole: true,
      warm: false,
      seconds: 1,
    };
    this.open.set(work.second, second);
    second.slice.addWork(work);
    second.whole &&= work.active;
    second.warm ||= work.warm;
  }

  /** Closes, in order, the seconds that are whole by bus time `now`, or have been waited for long enough. */
  closeUpTo(now: number, workers: readonly WorkerRecord[]): void {
    let reachedMs = Infinity;
    for (const { state, throughMs, heardAt } of workers) {
      const awaited = throughMs > 0 && state !== 'done' && now - heardAt < 2 * PATIENCE_MS;
      if (awaited) reachedMs = Math.min(reachedMs, throughMs);
    }
    for (const second of [...this.open.values()].sort((a, b) => a.index - b.index)) {
      const allIn = reachedMs >= (second.index + 1) * 1000;
      if (now - second.openedAt < (allIn ? GRACE_MS : PATIENCE_MS)) return;
      this.close({ ...second, whole: second.whole && !workers.some((worker) => owes(worker, second.index)) });
    }
  }

  toData(): PeriodsData {
    const { closedThrough, peakUsers } = this;
    const open = [...this.open.values()].map(toData);
    return {
      open,
      period: this.period && toData(this.period),
      closedThrough,
      peakUsers,
      timeline: this.timeline.data,
      watch: this.watch.toData(),
    };
  }

  private close(second: OpenInterval<Interval>): void {
    const data = second.slice.toData();
    const length = this.settings.periodMs / 1000;
    const index = Math.floor(second.index / length);
    this.open.delete(second.index);
    this.closedThrough = second.index;
    this.peakUsers = Math.max(this.peakUsers, data.userSeconds);
    this.timeline.add(second.index, data);
    if (this.period && this.period.index !== index) this.endPeriod(this.period);
    const period = (this.period ??= { ...second, index, slice: new Interval(), seconds: 0 });
    period.slice.add(data);
    period.seconds++;
    period.whole &&= second.whole;
    period.warm ||= second.warm;
    if ((second.index + 1) % length === 0) this.endPeriod(period);
  }

  private endPeriod({ index, slice, whole, warm, seconds }: OpenInterval<Interval>): void {
    const length = this.settings.periodMs / 1000;
    this.period = undefined;
    const fired = warm ? undefined : this.watch.observe(slice, whole && seconds === length);
    this.fired ??= fired;
    this.onPeriod?.({ endSecond: (index + 1) * length, seconds, slice });
  }
}
