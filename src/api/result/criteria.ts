import { REASONS, verdictOf, type Cause, type Reason } from './reasons.js';
import type { CriterionResult, FinalResult, Result } from './result.js';

/** One thing that a run must show in order to pass. */
export interface Criterion {
  name: string;
  /** What was found. If the criterion did not hold, also what to do about it. */
  message: string;
  /** Why the criterion did not hold. Absent if it held. */
  reason?: Reason;
}

/** The names of the criteria that a run has at most one of. */
export const CRITERIA = {
  run: 'run',
  workers: 'workers',
  reports: 'reports',
  plan: 'plan',
  capacity: 'capacity',
  baseline: 'baseline',
} as const;

const REASON_ORDER = Object.keys(REASONS);

export function outcomeOf({ reason }: Criterion): CriterionResult['outcome'] {
  if (reason === undefined) return 'held';
  return verdictOf(reason) === 'Failed' ? 'broken' : 'unproven';
}

/** The criteria that did not hold, the most serious first. */
export function unmet(criteria: readonly Criterion[]): (Criterion & Cause)[] {
  return criteria
    .flatMap(({ reason, ...rest }) => (reason ? { ...rest, reason } : []))
    .sort((a, b) => REASON_ORDER.indexOf(a.reason) - REASON_ORDER.indexOf(b.reason));
}

/** The criteria as a result lists them: those that did not hold come first. */
export function listCriteria(criteria: readonly Criterion[]): CriterionResult[] {
  return [...unmet(criteria), ...criteria.filter(({ reason }) => reason === undefined)].map((criterion) => ({
    name: criterion.name,
    outcome: outcomeOf(criterion),
    message: criterion.message,
  }));
}

export function withVerdict(result: Result, { reason, message }: Cause): FinalResult {
  const verdict = { verdict: verdictOf(reason), reason, message };
  // Spread twice, so that the verdict both wins and comes first in the JSON.
  return { ...verdict, ...result, ...verdict };
}

/** Gives a result the verdict of a criterion that did not hold, in place of any verdict that it had. */
export function overrule(result: Result, cause: Cause, name: string = CRITERIA.run): FinalResult {
  const others = (result.criteria ?? []).filter((criterion) => criterion.name !== name);
  return withVerdict({ ...result, criteria: [...listCriteria([{ ...cause, name }]), ...others] }, cause);
}

/** Whether a run earned a pass, or would have with a baseline to compare with. */
export function canBeBaseline({ verdict, reason, cutShort }: Result): boolean {
  return (verdict === 'Passed' || reason === 'NoBaseline') && !cutShort;
}
