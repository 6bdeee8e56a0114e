import type { Verdict } from '../api/result/reasons.js';
import type { CriterionResult, Result, ThresholdResult } from '../api/result/result.js';
import { withoutWarmUp } from '../api/result/totals.js';
import { designEffectOf } from './design-effect.js';
import { capacityFigures, rateFigures, subjectFigures, type Figure } from './figures.js';
import { normalQuantile } from './significance.js';
import { isPartOfRequests, keyOf, observedIn, type Observed, type Subject } from './subjects.js';
import { doubtsOn, loadWarning, warningsOn } from './warnings.js';

/**
 * The level that all the tests of a comparison share. It is half of the 5% of false alarms that is promised, since the
 * tests are approximate where samples depend on one another.
 */
const LEVEL = 0.025;
/** A median that has grown by this much is not taken for noise, even if there are too few samples to tell. */
const LEAP = { times: 3, leastMs: 50 };

/** `different` is a supported difference in a series that has no better direction. */
export type Finding = 'worse' | 'better' | 'different' | 'unmarked' | 'tooFewSamples' | 'untested';

export interface Change extends Pick<Figure, 'subject' | 'figure' | 'unit' | 'old' | 'new'> {
  finding: Finding;
}

export type ComparedRun = Pick<Result, 'runId' | 'verdict' | 'startedAt' | 'load' | 'sent'>;

export interface Comparison {
  old: ComparedRun;
  new: ComparedRun;
  /** Why a difference may not be the target's. */
  warnings: string[];
  /** The warnings that keep the comparison from passing a gate. */
  doubts: string[];
  /** Every figure that both runs have. */
  changes: Change[];
  /** Those that held in one run and broke in the other. */
  thresholds: { old: ThresholdResult; new: ThresholdResult }[];
  /** The other criteria that only the new run broke. */
  broken: CriterionResult[];
  onlyInOld: Subject[];
  onlyInNew: Subject[];
}

export function isMarked({ finding }: Change): boolean {
  return finding === 'worse' || finding === 'better' || finding === 'different';
}

function findingOf({ old, new: now, tolerance, worse, test }: Figure, z: number): Finding {
  if (typeof test === 'string') return test;
  if (Math.abs(now - old) <= tolerance || !test(z)) return 'unmarked';
  if (!worse) return 'different';
  return worse === (now > old ? 'higher' : 'lower') ? 'worse' : 'better';
}

/** The subjects of `some` that `others` lacks. */
function missingFrom(others: readonly Observed[], some: readonly Observed[]): Subject[] {
  const keys = new Set(others.map(({ subject }) => keyOf(subject)));
  // A scenario that is missing shows in its steps. The parts of requests are measured, not written in the test.
  return some
    .map(({ subject }) => subject)
    .filter((one) => one.kind !== 'scenario' && !isPartOfRequests(one) && !keys.has(keyOf(one)));
}

function thresholdsOf(old: Result, now: Result): Comparison['thresholds'] {
  return now.thresholds.flatMap((later) => {
    const earlier = old.thresholds.find(({ expression }) => expression === later.expression);
    const isJudgedTwice = earlier?.passed !== undefined && later.passed !== undefined;
    return isJudgedTwice && earlier.passed !== later.passed ? { old: earlier, new: later } : [];
  });
}

function newlyBroken(old: Result, now: Result): CriterionResult[] {
  const brokenIn = ({ criteria = [] }: Result): CriterionResult[] =>
    criteria.filter(({ outcome }) => outcome === 'broken');
  const known = [...brokenIn(old).map(({ name }) => name), ...now.thresholds.map((one) => one.expression)];
  return brokenIn(now).filter(({ name }) => !known.includes(name));
}

/** A large slowdown that the tests could not confirm is in doubt, unless they found the new run worse anyway. */
function unmarkedLeaps(changes: readonly Change[]): string[] {
  const leap = changes.find(
    ({ figure, unit, old, new: now, finding }) =>
      figure === 'p50' &&
      unit === 'time' &&
      finding !== 'untested' &&
      now > Math.max(LEAP.times * old, old + LEAP.leastMs),
  );
  if (!leap || changes.some(({ finding }) => finding === 'worse')) return [];
  const subject = leap.subject.kind === 'run' ? 'all requests' : `"${leap.subject.name}"`;
  return [
    `The median of ${subject} is over ${LEAP.times} times as long, but the runs are too short or too unsteady to confirm that. Compare longer runs.`,
  ];
}

/** The outcome for a gate. A criterion that held in the old run and broke in the new one is worse too. */
export function verdictOfComparison({ doubts, changes, thresholds, broken }: Comparison): Verdict {
  if (doubts.length > 0) return 'Inconclusive';
  const isWorse =
    changes.some(({ finding }) => finding === 'worse') || thresholds.some((pair) => !pair.new.passed);
  return isWorse || broken.length > 0 ? 'Failed' : 'Passed';
}

function comparedRun({ runId, verdict, startedAt, load, sent }: Result): ComparedRun {
  return { runId, verdict, startedAt, load, sent };
}

/** What changed from one run to another. All its tests share `LEVEL`, by Bonferroni's correction. */
export function compareResults(oldRun: Result, newRun: Result): Comparison {
  const bothTellWarmUp = oldRun.warmUpMs !== undefined && newRun.warmUpMs !== undefined;
  const [old, now] = bothTellWarmUp ? [withoutWarmUp(oldRun), withoutWarmUp(newRun)] : [oldRun, newRun];
  const [before, after] = [observedIn(old), observedIn(now)];
  const earlier = new Map(before.map((one) => [keyOf(one.subject), one]));
  const effect = designEffectOf(old.deviations, now.deviations);
  const isOneRequest = old.steps.length === 1 && now.steps.length === 1;
  const figures = [
    ...capacityFigures(old, now),
    ...(loadWarning(oldRun, newRun) === undefined ? rateFigures(old, now, effect) : []),
    ...after
      // A lone step and its scenario would repeat the run's figures.
      .filter(({ subject }) => !isOneRequest || (subject.kind !== 'step' && subject.kind !== 'scenario'))
      .flatMap((later) => {
        const match = earlier.get(keyOf(later.subject));
        return match ? subjectFigures(match, later, effect) : [];
      }),
  ];
  const tests = Math.max(1, figures.filter(({ test }) => typeof test === 'function').length);
  const z = normalQuantile(LEVEL / 2 / tests);
  const changes = figures.map((one) => {
    const { subject, figure, unit } = one;
    return { subject, figure, unit, old: one.old, new: one.new, finding: findingOf(one, z) };
  });
  const doubts = [...doubtsOn(oldRun, newRun), ...unmarkedLeaps(changes)];
  return {
    old: comparedRun(oldRun),
    new: comparedRun(newRun),
    warnings: [...doubts, ...warningsOn(old, now)],
    doubts,
    changes,
    thresholds: thresholdsOf(old, now),
    broken: newlyBroken(old, now),
    onlyInOld: missingFrom(after, before),
    onlyInNew: missingFrom(before, after),
  };
}
