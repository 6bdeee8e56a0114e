import { CRITERIA, listUnmetCriteria, type Criterion } from '../api/result/criteria.js';
import { getReasonVerdict, type Cause } from '../api/result/reasons.js';
import { formatCount } from '../text/format.js';

/** Returns the most serious event that stopped a run, or undefined if the run ended normally. */
export function judgeRunEvents(events: readonly Cause[]): Criterion | undefined {
  const criteria = events.map(({ reason, message }) => ({ name: CRITERIA.run, reason, message }));
  const [mostSerious] = listUnmetCriteria(criteria);
  if (!mostSerious || getReasonVerdict(mostSerious.reason) === 'Passed') return undefined;
  // The first of several errors is the most likely cause of the others.
  const isError = ({ reason }: Cause): boolean => getReasonVerdict(reason) === 'Error';
  return isError(mostSerious) ? criteria.find(isError) : mostSerious;
}

/** Keeps the most serious criterion for each name, at the position where the name first appears. */
export function dedupeCriteria(criteria: readonly (Criterion | undefined)[]): Criterion[] {
  const byName = new Map<string, Criterion>();
  for (const criterion of criteria.filter((one) => one !== undefined)) {
    const known = byName.get(criterion.name) ?? criterion;
    byName.set(criterion.name, listUnmetCriteria([known, criterion])[0] ?? known);
  }
  return [...byName.values()];
}

/**
 * Returns the cause of the verdict: the most serious criterion that did not hold, or `success` if all criteria held.
 */
export function decideVerdict(criteria: readonly Criterion[], success: Cause): Cause {
  const [first, ...others] = listUnmetCriteria(criteria);
  if (!first) return success;
  const verdict = getReasonVerdict(first.reason);
  const more = others.filter(({ reason }) => getReasonVerdict(reason) === verdict).length;
  const outcome = verdict === 'Failed' ? 'broke' : more === 1 ? 'is unproven' : 'are unproven';
  const rest = ` (and ${formatCount(more)} more ${more === 1 ? 'criterion' : 'criteria'} ${outcome})`;
  return { reason: first.reason, message: `${first.message}${more > 0 ? rest : ''}` };
}
