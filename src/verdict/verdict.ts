import { CRITERIA, unmet, type Criterion } from '../api/result/criteria.js';
import { verdictOf, type Cause } from '../api/result/reasons.js';
import { formatCount } from '../text/format.js';

/** The first event that stopped a run, most serious first, as a criterion. Undefined if the run took its course. */
export function runCriterion(events: readonly Cause[]): Criterion | undefined {
  const [gravest] = ['Aborted', 'Error', 'Failed', 'Inconclusive'].flatMap((verdict) =>
    events.filter(({ reason }) => verdictOf(reason) === verdict),
  );
  return gravest && { name: CRITERIA.run, reason: gravest.reason, message: gravest.message };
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
