import { NO_SCOPE, type TemplateScope } from './scope.js';

/*
 * A placeholder may compute a signature, which must be masked if its request is shown. Searching for secrets is too
 * slow for every request, so each user only remembers its latest results, and they are searched on demand.
 */

export interface ComputedValue {
  expression: string;
  text: string;
}

/** A user keeps results of this total length, but never fewer than MIN_KEPT results. */
const MAX_KEPT_CHARS = 4096;
const MIN_KEPT = 8;

const kept = new WeakMap<TemplateScope, { values: ComputedValue[]; chars: number }>();

/** Code outside iterations has several scopes, all with the ID 0. They share one list. */
const getOwner = (scope: TemplateScope): TemplateScope => (scope.id === 0 ? NO_SCOPE : scope);

export function keepComputedValue(scope: TemplateScope, value: ComputedValue): void {
  let list = kept.get(getOwner(scope));
  if (!list) kept.set(getOwner(scope), (list = { values: [], chars: 0 }));
  list.values.push(value);
  list.chars += value.text.length;
  while (list.chars > MAX_KEPT_CHARS && list.values.length > MIN_KEPT)
    list.chars -= list.values.shift()?.text.length ?? 0;
}

/** Removes and returns the results that a user has kept. */
export function takeComputedValues(scope: TemplateScope): readonly ComputedValue[] {
  const list = kept.get(getOwner(scope));
  if (!list) return [];
  list.chars = 0;
  return list.values.splice(0);
}
