import { formatLatency } from '../api/grammar/duration.js';
import type { ExitCondition } from '../api/grammar/exit-condition.js';
import type { Cause } from '../api/result/reasons.js';
import { SERIES } from '../api/result/series-names.js';
import { holds } from '../api/grammar/threshold.js';
import { Counts, type CountsData } from '../stats/counts.js';
import type { Interval } from '../stats/interval.js';
import { WHOLE_RUN } from '../stats/series.js';
import { Tally, type TallyData } from '../stats/tally.js';
import { formatValue, measure, type Figures, type Samples } from './measure.js';
import { asKept, scopeOf } from './scope.js';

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
  private readonly states: ConditionState[];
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
        return this.extend(condition, state, period, figures);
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
    if (isUndercounted(condition, period) && !(held && operator.startsWith('>'))) return undefined;
    const heldAnyway =
      held && holds(this.valueOf(condition, state, figures, true) ?? actual, operator, value);
    state.streak = held ? state.streak + 1 : 0;
    state.discountedStreak = heldAnyway ? state.discountedStreak + 1 : 0;
    if (!this.suffices(state.streak, condition, period)) return undefined;
    const message = `"${expression}" fired; the last value was ${formatValue(actual, unit)}`;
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
    const question = { scope: scopeOf(condition), discounted };
    if (span === 'period') {
      const emptyIsZero = series !== undefined && isAmount(condition);
      return measure(period, asKept(condition), question) ?? (emptyIsZero ? 0 : undefined);
    }
    if (recent.at(-1)?.count === 0) return undefined;
    if (span === 'run') return measure(this.figuresOf(this.run, this.tally), condition, question);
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

/** Why no values at all would have made `condition` fire in a run that judged `tally`, if that is so. */
export function whyCouldNotFire(
  condition: ExitCondition,
  tally: Tally,
  { judgedMs, periodMs }: { judgedMs: number; periodMs: number },
): string | undefined {
  const { streak, series, operator, value } = condition;
  // The warm-up may end within a period, which then counts as one.
  const periods = Math.ceil(judgedMs / periodMs) + 1;
  if ('periods' in streak ? streak.periods > periods : streak.ms > judgedMs + periodMs)
    return `the run was judged for only ${formatLatency(judgedMs)}`;
  const figures = figuresOver(tally, judgedMs);
  const scope = scopeOf(condition);
  if (isAmount(condition) && holds(0, operator, value)) return undefined;
  const isEmpty =
    isAmount(condition) && series === undefined
      ? tally.total(scope).sent + (tally.series.sum(SERIES.dropped, scope) ?? 0) === 0
      : measure(figures, asKept(condition), { scope }) === undefined;
  return isEmpty ? 'it had no samples. Check its name' : undefined;
}

function figuresOver(tally: Samples, loadMs: number): Figures {
  return { tally, underLoad: tally, timing: { loadMs, tailMs: 0, openedAfterMs: 0, resumes: 0 } };
}

function isAmount({ unit, metric }: ExitCondition): boolean {
  return unit === 'count' || unit === 'rate' || metric === 'sum';
}

function latenciesOf(condition: ExitCondition, period: Figures): Latencies {
  const scope = scopeOf(condition);
  const { count, sum } = period.tally.total(scope).latency;
  const mean = measure(period, { metric: 'mean' }, { scope, discounted: true }) ?? 0;
  return { count, sum, discounted: count * mean };
}

function isUndercounted(condition: ExitCondition, { whole, resting = [] }: EndedPeriod): boolean {
  return (
    isAmount(condition) && (!whole || condition.workloads?.every((place) => resting.includes(place)) === true)
  );
}
