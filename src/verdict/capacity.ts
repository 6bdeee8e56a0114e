import { CRITERIA, type Criterion } from '../api/result/criteria.js';
import type { Cause } from '../api/result/reasons.js';
import type { Capacity } from '../api/result/result.js';
import { formatCount } from '../text/format.js';
import { explain, isBroken, type Judged } from './thresholds.js';

export function describeCapacity({ atLeast, perSecond, brokeFirst }: Capacity): string {
  const limit = brokeFirst ? `; above that, ${brokeFirst}` : '';
  return `The target holds ${atLeast ? 'at least ' : ''}${formatCount(perSecond)} per second${limit}`;
}

/** Why the workers could not deliver a level, if that is what ended the search. */
function workerShortfall({ atLeast, levels }: Capacity): Cause | undefined {
  const message = levels.findLast(({ outcome }) => atLeast && outcome === 'generator')?.broke;
  return message === undefined ? undefined : { reason: 'GeneratorSaturated', message };
}

/** Whether a search found a rate that holds. */
export function capacityCriterion(capacity: Capacity): Criterion {
  const name = CRITERIA.capacity;
  const { perSecond, levels, confirmed, brokeFirst = '' } = capacity;
  if (levels.length === 0)
    return { name, reason: 'NoSamples', message: 'The search ended before its first level was judged' };
  if (perSecond === 0) {
    const message = `The first level already broke: ${brokeFirst}. Lower search.from`;
    return { name, ...(workerShortfall(capacity) ?? { reason: 'ThresholdBroken', message }) };
  }
  if (confirmed !== false) return { name, message: describeCapacity(capacity) };
  return {
    name,
    reason: 'CapacityNotConfirmed',
    message: `${formatCount(perSecond)} per second held at first, but not again at the end: ${levels.at(-1)?.broke ?? ''}. If the target needs longer to recover from overload, raise search.recoverFor or lower search.to`,
  };
}

/**
 * A broken threshold on `capacity` is unproven if the search did not find the target's limit. Undefined for a threshold
 * that is judged like any other. `earlyEnd` is what ended the search, if it did not end by itself.
 */
export function openEndedCriterion(
  judged: Judged,
  capacity: Capacity,
  earlyEnd?: Cause,
): Criterion | undefined {
  const { expression: name, limit = 0 } = judged.result;
  if (judged.threshold.metric !== 'capacity' || !isBroken(judged)) return undefined;
  const firstBreak = capacity.levels.find(({ outcome }) => outcome === 'broke')?.perSecond ?? Infinity;
  if (capacity.confirmed === false && limit < firstBreak)
    return { name, reason: 'CapacityNotConfirmed', message: capacityCriterion(capacity).message };
  const shortfall = workerShortfall(capacity);
  if (shortfall) return { name, ...shortfall };
  if (!capacity.atLeast) return { name, reason: 'ThresholdBroken', message: explain(judged) };
  return earlyEnd
    ? {
        name,
        reason: 'NoSamples',
        message: `${explain(judged)}, but no higher level was tried. ${earlyEnd.message}`,
      }
    : {
        name,
        reason: 'ThresholdBroken',
        message: `${explain(judged)}. The target never broke: raise search.to`,
      };
}
