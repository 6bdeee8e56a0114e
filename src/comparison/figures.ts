import type { Unit } from '../api/grammar/threshold.js';
import type { Capacity, Result } from '../api/result/result.js';
import { activeMsOf } from '../api/result/totals.js';
import { effectOnPart, type DesignEffect } from './design-effect.js';
import {
  hasEnough,
  MIN_SAMPLES,
  proportionsDiffer,
  ratesDiffer,
  statisticDiffers,
  type Sample,
} from './significance.js';
import { RUN, type Observed, type Subject } from './subjects.js';

/** Machines and networks differ by this much from one run to the next, which no number of samples in a run can show. */
export const TOLERANCE = 0.05;
/** A worker's timers tick in milliseconds. */
export const TOLERANCE_MS = 1;

/** A figure that both runs have, and how to judge its change. */
export interface Figure {
  subject: Subject;
  figure: string;
  unit: Unit;
  /** Times are in milliseconds, and percentages are fractions. */
  old: number;
  new: number;
  /** A difference up to this is never marked. */
  tolerance: number;
  worse?: 'higher' | 'lower';
  /** Whether it differs, at the level of the normal quantile `z`; or why that cannot be tested. */
  test: ((z: number) => boolean) | 'tooFewSamples' | 'untested';
}

function valueFigures(
  { values: before }: Observed,
  { subject, values, untestable }: Observed,
  effect: DesignEffect | undefined,
): Figure[] {
  if (!before || !values) return [];
  const { unit, prefix = '' } = values;
  const designEffect = effect && subject.kind !== 'run' ? effectOnPart(effect) : effect;
  const [a, b]: [Sample, Sample] = [
    { ...before, designEffect },
    { ...values, designEffect },
  ];
  return (['mean', 'p50', 'p95', 'p99'] as const).flatMap((statistic) => {
    const [old, now] = [a.figures[statistic], b.figures[statistic]];
    if (old === undefined || now === undefined) return [];
    const differs = (z: number): boolean => statisticDiffers(a, b, statistic, z);
    const test = hasEnough(a, statistic) && hasEnough(b, statistic) ? differs : 'tooFewSamples';
    return {
      subject,
      figure: prefix + statistic,
      unit,
      old,
      new: now,
      tolerance: Math.max(TOLERANCE * Math.abs(old), unit === 'time' ? TOLERANCE_MS : 0),
      ...(unit === 'time' && { worse: 'higher' as const }),
      test: untestable ? 'untested' : test,
    };
  });
}

function shareFigures({ shares: before = {} }: Observed, { subject, shares = {} }: Observed): Figure[] {
  return Object.entries(shares).flatMap(([figure, b]): Figure[] => {
    const a = before[figure];
    if (!a || a.whole === 0 || b.whole === 0) return [];
    const isOfPasses = figure === 'checkRate';
    const isAlwaysShown = isOfPasses || (subject.kind === 'run' && figure === 'errorRate');
    if (a.part + b.part === 0 && !isAlwaysShown) return [];
    const old = a.part / a.whole;
    return [
      {
        subject,
        figure,
        unit: 'fraction',
        old,
        new: b.part / b.whole,
        tolerance: TOLERANCE * Math.min(old, 1 - old),
        worse: isOfPasses ? 'lower' : 'higher',
        test: (z) => proportionsDiffer(a, b, z),
      },
    ];
  });
}

export function subjectFigures(old: Observed, now: Observed, effect: DesignEffect | undefined): Figure[] {
  return [...valueFigures(old, now, effect), ...shareFigures(old, now)];
}

/** For runs of the same load. A search's rate is of its levels, and says nothing. */
export function rateFigures(old: Result, now: Result, effect: DesignEffect | undefined): Figure[] {
  if (
    [old, now].some((run) => run.capacity ?? (activeMsOf(run) === 0 || run.iterations.started < MIN_SAMPLES))
  )
    return [];
  const rateOf = (run: Result): number => (run.iterations.started * 1000) / activeMsOf(run);
  // The time runs to the last answer, so one slow iteration at the end lowers the rate.
  const tailOf = (run: Result): number => (run.iterations.durationMs.max ?? 0) / activeMsOf(run);
  const sampleOf = ({ iterations }: Result): Sample => ({
    count: iterations.started,
    figures: iterations.durationMs,
    designEffect: effect,
  });
  const [a, b] = [sampleOf(old), sampleOf(now)];
  return [
    {
      subject: RUN,
      figure: 'iterations/s',
      unit: 'rate',
      old: rateOf(old),
      new: rateOf(now),
      tolerance: Math.max(rateOf(old) * Math.max(TOLERANCE, tailOf(now)), rateOf(now) * tailOf(old)),
      worse: 'lower',
      test: (z) => ratesDiffer(a, b, rateOf(now) / rateOf(old), z),
    },
  ];
}

/** Whether `one` held a rate clearly above one at which `other` broke. */
function outdoes(one: Capacity, other: Capacity): boolean {
  return other.levels.some(
    ({ outcome, perSecond }) =>
      outcome === 'broke' && perSecond > other.perSecond && one.perSecond > perSecond * (1 + TOLERANCE),
  );
}

/** A search tries each level once, so it gives a range and no samples. */
export function capacityFigures({ capacity: a }: Result, { capacity: b }: Result): Figure[] {
  if (!a || !b) return [];
  return [
    {
      subject: RUN,
      figure: 'capacity',
      unit: 'rate',
      old: a.perSecond,
      new: b.perSecond,
      tolerance: 0,
      worse: 'lower',
      test: () => outdoes(a, b) || outdoes(b, a),
    },
  ];
}
