import { unitOfProperty, type ExitCondition } from '../api/grammar/exit-condition.js';
import type { Cause } from '../api/result/reasons.js';
import { holds } from '../api/grammar/threshold.js';
import { Counts, type CountsData } from '../stats/counts.js';
import type { Interval } from '../stats/interval.js';
import { formatValue, measure } from './measure.js';

/** How many periods `MovingAverage` looks back over, the one just ended included. */
const MOVING_PERIODS = 5;

export interface ExitConditionData {
  streaks: number[];
  run: CountsData;
  recent: { sum: number; count: number }[];
}

/** Follows the exit conditions from period to period. */
export class ExitConditionTracker {
  private readonly streaks: number[];
  private readonly run = new Counts();
  private recent: ExitConditionData['recent'];

  constructor(
    private readonly conditions: readonly ExitCondition[],
    private readonly periodMs: number,
    data?: ExitConditionData,
  ) {
    this.streaks = data?.streaks ?? conditions.map(() => 0);
    this.recent = data?.recent ?? [];
    if (data) this.run.add(data.run);
  }

  /**
   * Takes the period that has just ended, and returns the first condition to fire. `whole` is false when
   * a worker's report for it is missing or the load was not on throughout: its counts then say nothing.
   */
  observe(period: Interval, whole: boolean): Cause | undefined {
    const { latency } = period.counts;
    this.run.add(period.counts.toData());
    this.recent = [...this.recent, { sum: latency.sum, count: latency.count }].slice(-MOVING_PERIODS);
    let fired: Cause | undefined;
    for (const [i, condition] of this.conditions.entries()) {
      const actual = this.valueOf(condition, period, whole);
      if (actual === undefined) continue;
      const streak = holds(actual, condition.operator, condition.value) ? (this.streaks[i] ?? 0) + 1 : 0;
      this.streaks[i] = streak;
      const needed =
        'periods' in condition.streak ? condition.streak.periods : condition.streak.ms / this.periodMs;
      if (streak < needed) continue;
      fired ??= {
        reason: condition.outcome === 'passed' ? 'ExitConditionPassed' : 'ExitConditionFailed',
        message: `"${condition.expression}" fired; the last value was ${formatValue(actual, unitOfProperty(condition))}`,
      };
    }
    return fired;
  }

  toData(): ExitConditionData {
    return { streaks: [...this.streaks], run: this.run.toData(), recent: this.recent };
  }

  /** Undefined for a period that neither extends nor breaks the condition's streak. */
  private valueOf(condition: ExitCondition, period: Interval, whole: boolean): number | undefined {
    const unit = unitOfProperty(condition);
    if (unit === 'time' ? period.counts.latency.count === 0 : unit !== 'fraction' && !whole) return undefined;
    if (condition.span === 'recent') {
      const total = (key: 'sum' | 'count'): number => this.recent.reduce((sum, past) => sum + past[key], 0);
      return total('sum') / total('count');
    }
    const counts = condition.span === 'run' ? this.run : period.counts;
    const { iterations, dropped } = period;
    return measure({ counts, iterations, dropped, elapsedMs: this.periodMs }, condition.metric);
  }
}
