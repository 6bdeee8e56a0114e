import type { ExitCondition } from '../api/grammar/exit-condition.js';
import type { Cause } from '../api/result/reasons.js';
import { holds } from '../api/grammar/threshold.js';
import { Counts, type CountsData } from '../stats/counts.js';
import type { Interval } from '../stats/interval.js';
import { WHOLE_RUN } from '../stats/series.js';
import { Tally, type TallyData } from '../stats/tally.js';
import { measure, requestsIn, type Figures, type Samples } from './measure.js';
import { isAmount } from './subjects.js';
import { formatAgainst } from './wording.js';
import { measureAtBest, withoutWorkerFaults } from './worker-faults.js';

/** How many periods `MovingAverage` looks back over, the one just ended included. */
const MOVING_PERIODS = 5;

/** One period's latencies, and their sum without the workers' stalls. */
export interface Latencies {
  count: number;
  sum: number;
  discounted: number;
}

/** How one condition stands. */
export interface ConditionState {
  streak: number;
  /** The streak as it would be but for the workers' own stalls, drops and errors. */
  discountedStreak: number;
  recent: Latencies[];
  /** Whether some period has shown the condition to be false. */
  wasFalse?: boolean;
  /** How the condition fired, if it has. */
  fired?: Cause;
}

export interface ExitConditionData {
  states: ConditionState[];
  /** The periods so far: their steps added together, and apart. */
  run: CountsData;
  tally: TallyData;
}

/** A period that has ended. */
export interface EndedPeriod {
  interval: Interval;
  /** False when a worker's report is missing, or the judged load was not on throughout: its counts are then too low. */
  whole: boolean;
  /** The places of the workloads whose own counts are too low in that way. */
  resting?: number[];
  /** For the period that the run's end cuts short, how long it was. */
  lastMs?: number;
}

const GRAVEST_FIRST = ['ExitConditionFailed', 'GeneratorSaturated', 'ExitConditionPassed'];

/** Of conditions that have fired, the first of the gravest kind, so that a `passed` one never hides a `failed` one. */
export function gravest(fired: readonly (Cause | undefined)[]): Cause | undefined {
  return GRAVEST_FIRST.map((reason) => fired.find((cause) => cause?.reason === reason)).find(Boolean);
}

/** Follows the exit conditions from period to period. */
export class ExitConditionTracker {
  /** In the order of the conditions. Empty until a period has ended. */
  readonly states: ConditionState[];
  private readonly run = new Counts();
  private readonly tally = new Tally();

  constructor(
    private readonly conditions: readonly ExitCondition[],
    private readonly periodMs: number,
    data?: ExitConditionData,
  ) {
    this.states = data?.states ?? [];
    if (!data) return;
    this.run.add(data.run);
    this.tally.add(data.tally);
  }

  /** Takes the next period, and returns the gravest of the conditions that fire in it. */
  observe(period: EndedPeriod): Cause | undefined {
    if (this.conditions.length === 0) return undefined;
    const { counts, tally = new Tally() } = period.interval;
    this.run.add(counts.toData());
    this.tally.add(tally.toData());
    const figures = this.figuresOf(counts, tally);
    return gravest(
      this.conditions.map((condition, i) => {
        const state = (this.states[i] ??= { streak: 0, discountedStreak: 0, recent: [] });
        state.recent = [...state.recent, latenciesOf(condition, figures)].slice(-MOVING_PERIODS);
        const fired = this.extend(condition, state, period, figures);
        state.fired = gravest([state.fired, fired]);
        return fired;
      }),
    );
  }

  toData(): ExitConditionData {
    return { states: structuredClone(this.states), run: this.run.toData(), tally: this.tally.toData() };
  }

  private extend(
    condition: ExitCondition,
    state: ConditionState,
    period: EndedPeriod,
    figures: Figures,
  ): Cause | undefined {
    const { expression, outcome, unit, operator, value } = condition;
    const actual = this.valueOf(condition, state, figures, false);
    // A `passed` condition only ends the load, and after the last period there is none to end.
    if (actual === undefined || (outcome === 'passed' && period.lastMs !== undefined)) return undefined;
    const held = holds(actual, operator, value);
    // A count that is too low can still show that a limit was exceeded.
    const isUpperBound = operator.startsWith('>');
    if (!held) state.wasFalse = true;
    if (isUndercounted(condition, period) && !(held && isUpperBound)) return undefined;
    const atBest = held ? this.valueOf(condition, state, figures, true) : undefined;
    const heldAnyway = atBest !== undefined && holds(atBest, operator, value);
    state.streak = held ? state.streak + 1 : 0;
    state.discountedStreak = heldAnyway ? state.discountedStreak + 1 : 0;
    if (!this.suffices(state.streak, condition, period)) return undefined;
    const message = `"${expression}" fired; the last value was ${formatAgainst(actual, value, unit)}`;
    if (outcome === 'passed') return { reason: 'ExitConditionPassed', message };
    if (this.suffices(state.discountedStreak, condition, period))
      return { reason: 'ExitConditionFailed', message };
    return {
      reason: 'GeneratorSaturated',
      message: `${message}. It would not have without the workers' own stalls and drops: add workers, or give each more CPU`,
    };
  }

  private suffices(
    periods: number,
    { streak }: ExitCondition,
    { lastMs = this.periodMs }: EndedPeriod,
  ): boolean {
    return 'periods' in streak
      ? periods >= streak.periods
      : (periods - 1) * this.periodMs + lastMs >= streak.ms;
  }

  /** Undefined for a period that has no samples for it. */
  private valueOf(
    condition: ExitCondition,
    { recent }: ConditionState,
    period: Figures,
    discounted: boolean,
  ): number | undefined {
    const { span, series } = condition;
    const read = discounted ? measureAtBest : measure;
    if (span === 'period') {
      const isEmpty = series !== undefined && isAmount(condition) && measure(period, condition) === undefined;
      return isEmpty ? 0 : read(period, condition);
    }
    if (recent.at(-1)?.count === 0) return undefined;
    if (span === 'run') return read(this.figuresOf(this.run, this.tally), condition);
    const total = (key: keyof Latencies): number => recent.reduce((sum, past) => sum + past[key], 0);
    return total(discounted ? 'discounted' : 'sum') / total('count');
  }

  private figuresOf(counts: Counts, apart: Tally): Figures {
    const tally: Samples = {
      series: apart.series,
      total: (scope) => (scope === WHOLE_RUN ? counts : apart.total(scope)),
    };
    return figuresOver(tally, this.periodMs);
  }
}

export function figuresOver(tally: Samples, loadMs: number): Figures {
  return { tally, underLoad: tally, timing: { loadMs, tailMs: 0, openedAfterMs: 0, resumes: 0 } };
}

function latenciesOf(condition: ExitCondition, { tally }: Figures): Latencies {
  const { count, sum } = requestsIn(tally, condition).latency;
  return { count, sum, discounted: requestsIn(withoutWorkerFaults(tally), condition).latency.sum };
}

function isUndercounted(condition: ExitCondition, { whole, resting = [] }: EndedPeriod): boolean {
  return (
    isAmount(condition) && (!whole || condition.workloads?.every((place) => resting.includes(place)) === true)
  );
}
