import { LIMITS } from '../limits.js';

/** The name of a CEL function that returns its argument and charges the argument's size to the evaluation's budget. */
export const METER = 'metered_';

/**
 * This error is created once, because `all` and `exists` continue after an error and would create one for each
 * remaining item.
 */
const OVER_BUDGET = new RangeError(
  `it iterates over more than ${LIMITS.expressionItems} items: use shorter lists, or fewer nested loops`,
);

/** The remaining budget. Evaluation is synchronous, so all expressions can share one variable. */
let budget = 0;

export function resetBudget(): void {
  budget = LIMITS.expressionItems;
}

/** Joining strings is cheaper than joining lists, so this many characters count as one item. */
const CHARACTERS_PER_ITEM = 64;

function countItems(value: unknown): number {
  if (typeof value === 'string' || value instanceof Uint8Array) return value.length / CHARACTERS_PER_ITEM;
  if (Array.isArray(value)) return value.length;
  if (value instanceof Map) return value.size;
  return typeof value === 'object' && value !== null ? Object.keys(value).length : 0;
}

export function meter<T>(value: T): T {
  budget -= countItems(value);
  if (budget < 0) throw OVER_BUDGET;
  return value;
}
