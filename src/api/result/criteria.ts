import { REASONS, getReasonVerdict, type Cause, type Reason } from './reasons.js';
import type { CriterionResult, FinalResult, Result } from './result.js';

/** A requirement that a run must meet in order to pass. */
export interface Criterion {
  name: string;
  /** What was found and, if the criterion did not hold, what to do about it. */
  message: string;
  /** Why the criterion did not hold. Absent if it held. */
  reason?: Reason;
}

/** The names of the criteria that occur at most once in a run. */
export const CRITERIA = {
  run: 'run',
  workers: 'workers',
  reports: 'reports',
  plan: 'plan',
  capacity: 'capacity',
  baseline: 'baseline',
} as const;

const REASON_ORDER = Object.keys(REASONS);

export function getCriterionOutcome({ reason }: Criterion): CriterionResult['outcome'] {
  if (reason === undefined) return 'held';
  return getReasonVerdict(reason) === 'Failed' ? 'broken' : 'unproven';
}

/** Returns the criteria that did not hold, with the most serious first. */
export function listUnmetCriteria(criteria: readonly Criterion[]): (Criterion & Cause)[] {
  return criteria
    .flatMap(({ reason, ...rest }) => (reason ? { ...rest, reason } : []))
    .sort((a, b) => REASON_ORDER.indexOf(a.reason) - REASON_ORDER.indexOf(b.reason));
}

/** Converts criteria to their form in a result. The criteria that did not hold come first. */
export function toCriterionResults(criteria: readonly Criterion[]): CriterionResult[] {
  return [...listUnmetCriteria(criteria), ...criteria.filter(({ reason }) => reason === undefined)].map(
    (criterion) => ({
      name: criterion.name,
      outcome: getCriterionOutcome(criterion),
      message: criterion.message,
    }),
  );
}

export function withVerdict(result: Result, { reason, message }: Cause): FinalResult {
  const verdict = { verdict: getReasonVerdict(reason), reason, message };
  // `verdict` is spread twice, so that its fields come first in the JSON and also override those of `result`.
  return { ...verdict, ...result, ...verdict };
}

/** Replaces a result's verdict with the verdict for `cause`, and adds `cause` as a criterion that did not hold. */
export function overrule(result: Result, cause: Cause, name: string = CRITERIA.run): FinalResult {
  const others = (result.criteria ?? []).filter((criterion) => criterion.name !== name);
  return withVerdict(
    { ...result, criteria: [...toCriterionResults([{ ...cause, name }]), ...others] },
    cause,
  );
}

/** Returns whether a run can be a baseline: it passed or lacked only a baseline, and it was not cut short. */
export function canBeBaseline({ verdict, reason, cutShort }: Result): boolean {
  return (verdict === 'Passed' || reason === 'NoBaseline') && !cutShort;
}
