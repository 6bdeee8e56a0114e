import { parseExitCondition } from '../api/grammar/exit-condition.js';
import { nameOfSubject, parseThreshold, type Operator } from '../api/grammar/threshold.js';
import { InputError } from '../runtime/errors.js';

/** A threshold or an exit condition, reduced to what decides whether another replaces it. */
interface Bound {
  subject: string;
  operator: Operator;
}

function thresholdBound(text: string): Bound {
  const threshold = parseThreshold(text);
  return { subject: [threshold.step, nameOfSubject(threshold)].join(':'), operator: threshold.operator };
}

function exitConditionBound(text: string): Bound {
  const condition = parseExitCondition(text);
  const { outcome, span, step, operator } = condition;
  return { subject: [outcome, span, step, nameOfSubject(condition)].join(':'), operator };
}

const BOUND_PARSERS = new Map([
  ['thresholds', thresholdBound],
  ['exitConditions', exitConditionBound],
]);

/** Returns undefined for a malformed entry, which stays in the list so that validation reports it. */
function readBound(entry: unknown, parse: (text: string) => Bound): Bound | undefined {
  try {
    return typeof entry === 'string' ? parse(entry) : undefined;
  } catch (error) {
    if (error instanceof InputError) return undefined;
    throw error;
  }
}

/** An upper bound and a lower bound do not replace each other. `=` is both. */
function replaces(over: Bound, base: Bound): boolean {
  const sides = new Set([over.operator.charAt(0), base.operator.charAt(0)]);
  return over.subject === base.subject && (sides.size === 1 || sides.has('='));
}

/** Whether the field named `key` is a list of thresholds or of exit conditions. */
export function isBoundList(key: string): boolean {
  return BOUND_PARSERS.has(key);
}

/** Returns the entries of `base` that no entry of `over` replaces, followed by those of `over`. */
export function mergeBounds(base: unknown, over: readonly unknown[], key: string): unknown {
  const parse = BOUND_PARSERS.get(key);
  if (!parse || base === undefined || base === null) return over;
  // Validation reports a base that is not a list. Replacing it would silently drop what it holds.
  if (!Array.isArray(base)) return base;
  const bounds = over.flatMap((entry) => readBound(entry, parse) ?? []);
  const kept = (base as unknown[]).filter((entry) => {
    const bound = readBound(entry, parse);
    return bound ? !bounds.some((one) => replaces(one, bound)) : !over.includes(entry);
  });
  return [...kept, ...over];
}
