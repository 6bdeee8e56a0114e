import type { Cause } from '../api/result/reasons.js';
import type { Settings } from '../api/settings/settings.js';
import { Histogram } from '../stats/histogram.js';
import { Interval } from '../stats/interval.js';
import type { ReportedWork } from '../stats/parse-report.js';
import type { OpenIntervalData, PeriodsData, WorkerRecord } from '../store/checkpoint.js';
import {
  ExitConditionTracker,
  findMostSeriousCondition,
  type ConditionState,
  type EndedPeriod,
} from '../verdict/exit-conditions.js';
import { isUnfinished } from './worker-registry.js';

/**
 * Waits that start at the first report for a second. GRACE_MS allows for workers that have just started, and
 * PATIENCE_MS is the longest wait for any report.
 */
const GRACE_MS = 300;
const PATIENCE_MS = 5000;
const MAX_OPEN_SECONDS = 300;

type OpenInterval = Omit<OpenIntervalData, 'slice' | 'warmUp'> & { slice: Interval; warmUp: Interval };

/** One period, summed over all workers. */
export interface Period {
  endSecond: number;
  seconds: number;
  slice: Interval;
}

const fromData = (data: OpenIntervalData): OpenInterval => ({
  ...data,
  slice: new Interval().add(data.slice),
  warmUp: new Interval().add(data.warmUp),
});
const toData = (stretch: OpenInterval): OpenIntervalData => ({
  ...stretch,
  slice: stretch.slice.toData(),
  warmUp: stretch.warmUp.toData(),
});
const mergeWithWarmUp = ({ slice, warmUp }: OpenInterval): Interval =>
  new Interval().add(slice.toData()).add(warmUp.toData());

function union(some: readonly number[] = [], others: readonly number[] = []): number[] {
  return [...new Set([...some, ...others])];
}

/** Returns whether a worker had a share of the load in a second, and has not reported the entire second. */
function owesReport(worker: WorkerRecord, second: number): boolean {
  const { throughMs, resumedMs = Infinity } = worker;
  return (
    isUnfinished(worker) && throughMs > 0 && throughMs < (second + 1) * 1000 && second * 1000 < resumedMs
  );
}

/** Combines the workers' reports into seconds, and the seconds into periods. */
export class Periods {
  /** The most serious exit condition that has fired. */
  fired: Cause | undefined;
  peakUsers: number;
  /** The fleet's active users at the end of each complete second. */
  readonly activeUsers = new Histogram();
  /** The most recent period. It is not stored, so it is briefly undefined after a restart. */
  last: Period | undefined;
  onPeriod: ((period: Period) => void) | undefined;
  private readonly open: Map<number, OpenInterval>;
  private period: OpenInterval | undefined;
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
    if (data?.activeUsers) this.activeUsers.add(data.activeUsers);
    this.watch = new ExitConditionTracker(settings.exitConditions, settings.periodMs, data?.watch);
  }

  get conditionStates(): readonly ConditionState[] {
    return this.watch.states;
  }

  /** Adds a worker's work to its second. The work of hooks before or after the load belongs to no second. */
  add(work: ReportedWork, at: number): void {
    const isLate = work.second <= this.closedThrough || this.open.size >= MAX_OPEN_SECONDS;
    if (work.throughMs === 0 || isLate) return;
    const second = this.open.get(work.second) ?? {
      index: work.second,
      slice: new Interval(),
      warmUp: new Interval(),
      openedAt: at,
      whole: true,
      seconds: 1,
      lengthMs: 0,
    };
    second.slice.addLoad(work);
    second.activeUsers = (second.activeUsers ?? 0) + (work.activeUsers ?? 0);
    second.whole &&= work.active;
    second.lengthMs = Math.max(second.lengthMs, Math.min(1000, work.throughMs - work.second * 1000));
    for (const span of work.spans) {
      if (span.sending && span.toMs > span.fromMs)
        second.resting = union(second.resting, this.findRestingWorkloads(span.sending));
      if (span.phase !== 'warmUp') second.slice.addSpan(span, this.settings.exitConditions.length > 0);
      else if (span.toMs > span.fromMs || span.steps.length > 0) {
        second.warmUp.addSpan(span, false);
        second.whole = false;
      }
    }
    this.open.set(work.second, second);
  }

  /** Judges the last period, which the end of the run cut short. */
  closeLast(): void {
    const { period } = this;
    this.period = undefined;
    if (period) this.judge({ interval: period.slice, whole: false, lastMs: period.lengthMs });
  }

  /** Closes, in order, the seconds that are complete at bus time `now` or whose wait has timed out. */
  closeUpTo(now: number, workers: readonly WorkerRecord[]): void {
    let reachedMs = Infinity;
    for (const { state, throughMs, heardAt } of workers) {
      const awaited = throughMs > 0 && state !== 'done' && now - heardAt < 2 * PATIENCE_MS;
      if (awaited) reachedMs = Math.min(reachedMs, throughMs);
    }
    for (const second of [...this.open.values()].sort((a, b) => a.index - b.index)) {
      const allIn = reachedMs >= (second.index + 1) * 1000;
      if (now - second.openedAt < (allIn ? GRACE_MS : PATIENCE_MS)) return;
      this.close({
        ...second,
        whole: second.whole && !workers.some((worker) => owesReport(worker, second.index)),
      });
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
      activeUsers: this.activeUsers.toData(),
      watch: this.watch.toData(),
    };
  }

  private close(second: OpenInterval): void {
    const length = this.settings.periodMs / 1000;
    const index = Math.floor(second.index / length);
    this.open.delete(second.index);
    this.closedThrough = second.index;
    this.peakUsers = Math.max(this.peakUsers, second.slice.userSeconds);
    if (second.lengthMs === 1000) this.activeUsers.recordLatest(second.activeUsers ?? 0, second.index);
    if (this.period && this.period.index !== index) this.endPeriod(this.period);
    const empty = { slice: new Interval(), warmUp: new Interval(), seconds: 0, lengthMs: 0 };
    const period = (this.period ??= { ...second, index, ...empty });
    period.slice.add(second.slice.toData());
    period.warmUp.add(second.warmUp.toData());
    period.seconds++;
    period.lengthMs += second.lengthMs;
    period.whole &&= second.whole;
    period.resting = union(period.resting, second.resting);
    if ((second.index + 1) % length === 0 && second.lengthMs === 1000) this.endPeriod(period);
  }

  private endPeriod(period: OpenInterval): void {
    const { index, slice, whole, seconds } = period;
    const length = this.settings.periodMs / 1000;
    this.period = undefined;
    this.judge({ interval: slice, whole: whole && seconds === length, resting: period.resting });
    this.last = { endSecond: (index + 1) * length, seconds, slice: mergeWithWarmUp(period) };
    this.onPeriod?.(this.last);
  }

  private findRestingWorkloads(sending: readonly number[]): number[] {
    return [...this.settings.workloads.keys()].filter((place) => !sending.includes(place));
  }

  private judge(period: EndedPeriod): void {
    this.fired = findMostSeriousCondition([this.fired, this.watch.observe(period)]);
  }
}
