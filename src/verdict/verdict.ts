import { CRITERIA, unmet, type Criterion } from '../api/result/criteria.js';
import { verdictOf, type Cause } from '../api/result/reasons.js';
import { formatCount } from '../text/format.js';

/** The most serious of the events that stopped a run. Undefined if the run took its course. */
export function runCriterion(events: readonly Cause[]): Criterion | undefined {
  const criteria = events.map(({ reason, message }) => ({ name: CRITERIA.run, reason, message }));
  const [gravest] = unmet(criteria);
  if (!gravest || verdictOf(gravest.reason) === 'Passed') return undefined;
  // Of several errors, the first is the likeliest cause of the others.
  const isError = ({ reason }: Cause): boolean => verdictOf(reason) === 'Error';
  return isError(gravest) ? criteria.find(isError) : gravest;
}

/** Keeps one criterion for each name: the most serious, in the place of the first. */
export function distinct(criteria: readonly (Criterion | undefined)[]): Criterion[] {
  const byName = new Map<string, Criterion>();
  for (const criterion of criteria.filter((one) => one !== undefined)) {
    const known = byName.get(criterion.name) ?? criterion;
    byName.set(criterion.name, unmet([known, criterion])[0] ?? known);
  }
  return [...byName.values()];
}

/** The most serious criterion that did not hold gives the verdict. Only if all held is it `success`. */
export function decideVerdict(criteria: readonly Criterion[], success: Cause): Cause {
  const [first, ...others] = unmet(criteria);
  if (!first) return success;
  const verdict = verdictOf(first.reason);
  const more = others.filter(({ reason }) => verdictOf(reason) === verdict).length;
  const outcome = verdict === 'Failed' ? 'broke' : more === 1 ? 'is unproven' : 'are unproven';
  const rest = ` (and ${formatCount(more)} more ${more === 1 ? 'criterion' : 'criteria'} ${outcome})`;
  return { reason: first.reason, message: `${first.message}${more > 0 ? rest : ''}` };
}
