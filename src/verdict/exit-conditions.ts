import { unitOfProperty, type ExitCondition } from '../api/grammar/exit-condition.js';
import type { Cause } from '../api/result/reasons.js';
import { holds } from '../api/grammar/threshold.js';
import { Counts, type CountsData } from '../stats/counts.js';
import type { Interval } from '../stats/interval.js';
import { SeriesSet, type SeriesData } from '../stats/series.js';
import { formatValue, measure, type Figures } from './measure.js';

/** How many periods `MovingAverage` looks back over, the one just ended included. */
const MOVING_PERIODS = 5;

/** One period's latencies. */
interface Latencies {
  count: number;
  sum: number;
  /** Their sum without the workers' stalls. Absent in format 1. */
  discounted?: number;
}

export interface ExitConditionData {
  streaks: number[];
  /** The streaks as they would be but for the workers' own stalls, drops and errors. Absent in format 1. */
  discountedStreaks?: number[];
  run: CountsData;
  series?: SeriesData;
  recent: Latencies[];
}

/** A period that has ended. */
export interface EndedPeriod {
  interval: Interval;
  /** False when a worker's report is missing, or the judged load was not on throughout: its counts are then too low. */
  whole: boolean;
  /** For the period that the run's end cuts short, how long it was. */
  lastMs?: number;
}

/** Follows the exit conditions from period to period. */
export class ExitConditionTracker {
  private readonly streaks: number[];
  private readonly discountedStreaks: number[];
  private readonly run = new Counts();
  private readonly series = new SeriesSet();
  private recent: Latencies[];

  constructor(
    private readonly conditions: readonly ExitCondition[],
    private readonly periodMs: number,
    data?: ExitConditionData,
  ) {
    this.streaks = data?.streaks ?? conditions.map(() => 0);
    this.discountedStreaks = data?.discountedStreaks ?? [...this.streaks];
    this.recent = data?.recent ?? [];
    if (data) this.run.add(data.run);
    if (data?.series) this.series.add(data.series);
  }

  /** Takes the next period, and returns the first condition to fire. */
  observe(period: EndedPeriod): Cause | undefined {
    if (this.conditions.length === 0) return undefined;
    const { counts, series = new SeriesSet() } = period.interval;
    const figures = this.figuresOf(counts, series);
    const { count, sum } = counts.latency;
    const discounted = count * (measure(figures, { metric: 'mean' }, { discounted: true }) ?? 0);
    this.run.add(counts.toData());
    this.series.add(series.toData());
    this.recent = [...this.recent, { count, sum, discounted }].slice(-MOVING_PERIODS);
    return this.conditions.map((condition, i) => this.extend(condition, i, period, figures)).find(Boolean);
  }

  toData(): ExitConditionData {
    return {
      streaks: [...this.streaks],
      discountedStreaks: [...this.discountedStreaks],
      run: this.run.toData(),
      series: this.series.toData(),
      recent: this.recent,
    };
  }

  private extend(
    condition: ExitCondition,
    i: number,
    period: EndedPeriod,
    figures: Figures,
  ): Cause | undefined {
    const { expression, outcome, operator, value, streak: length } = condition;
    const actual = this.valueOf(condition, figures, false);
    // A `passed` condition only ends the load, and after the last period there is none to end.
    if (actual === undefined || (outcome === 'passed' && period.lastMs !== undefined)) return undefined;
    const held = holds(actual, operator, value);
    const unit = unitOfProperty(condition);
    // A count that is too low can still show that a limit was exceeded.
    if (!period.whole && (unit === 'count' || unit === 'rate') && !(held && operator.startsWith('>')))
      return undefined;
    const heldAnyway = held && holds(this.valueOf(condition, figures, true) ?? actual, operator, value);
    const streak = (this.streaks[i] = held ? (this.streaks[i] ?? 0) + 1 : 0);
    const discounted = (this.discountedStreaks[i] = heldAnyway ? (this.discountedStreaks[i] ?? 0) + 1 : 0);
    const suffices = (periods: number): boolean =>
      'periods' in length
        ? periods >= length.periods
        : (periods - 1) * this.periodMs + (period.lastMs ?? this.periodMs) >= length.ms;
    if (!suffices(streak)) return undefined;
    const message = `"${expression}" fired; the last value was ${formatValue(actual, unit)}`;
    if (outcome === 'passed') return { reason: 'ExitConditionPassed', message };
    if (suffices(discounted)) return { reason: 'ExitConditionFailed', message };
    return {
      reason: 'GeneratorSaturated',
      message: `${message}. It would not have without the workers' own stalls and drops: add workers, or give each more CPU`,
    };
  }

  /** Undefined for a period that has no samples for it. */
  private valueOf(condition: ExitCondition, period: Figures, discounted: boolean): number | undefined {
    if (unitOfProperty(condition) === 'time' && this.recent.at(-1)?.count === 0) return undefined;
    if (condition.span === 'recent') {
      const total = (of: (past: Latencies) => number): number =>
        this.recent.reduce((sum, past) => sum + of(past), 0);
      return (
        total((past) => (discounted ? past.discounted : undefined) ?? past.sum) / total(({ count }) => count)
      );
    }
    const figures = condition.span === 'run' ? this.figuresOf(this.run, this.series) : period;
    return measure(figures, { metric: condition.metric }, { discounted });
  }

  private figuresOf(counts: Counts, series: SeriesSet): Figures {
    const tally = { total: (): Counts => counts, series };
    return {
      tally,
      underLoad: tally,
      timing: { loadMs: this.periodMs, tailMs: 0, openedAfterMs: 0, resumes: 0 },
    };
  }
}
