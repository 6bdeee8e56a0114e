import { refuse } from '../../runtime/errors.js';
import { compareKeys } from './stored-form.js';

/** An entry that has no place in the order yet. */
interface Pending<T> {
  name: string;
  value: T;
  /** The other entries that this entry reads by name. */
  needs: string[];
  /** Whether the entry reads values without naming them, as in `vars[key]`. */
  readsAny: boolean;
}

/** Returns the names along a cycle, with the first name repeated at the end. Every entry must need another. */
function findCycle(pending: ReadonlyMap<string, Pending<unknown>>): string[] {
  const trail: string[] = [];
  let [name] = pending.keys();
  while (name !== undefined && !trail.includes(name)) {
    trail.push(name);
    name = pending.get(name)?.needs.find((needed) => pending.has(needed));
  }
  return name === undefined ? trail : [...trail.slice(trail.indexOf(name)), name];
}

/**
 * Returns the entries of a mapping in the order in which they are evaluated: each after the entries that it reads, and
 * otherwise by name. An entry that reads its own name gets the earlier value. `listReads` returns the names that a value
 * reads, with undefined for a read that has no name. Throws an InputError from `describeCycle` if there is no order.
 */
export function orderByReads<T>(
  mapping: Record<string, T>,
  listReads: (value: T) => (string | undefined)[],
  describeCycle: (cycle: string) => string,
): [name: string, value: T][] {
  const entries = Object.entries(mapping).sort(([a], [b]) => compareKeys(a, b));
  if (entries.length < 2) return entries;
  const pending = new Map<string, Pending<T>>();
  for (const [name, value] of entries) {
    const read = listReads(value);
    const needs = entries.map(([other]) => other).filter((other) => other !== name && read.includes(other));
    pending.set(name, { name, value, needs, readsAny: read.includes(undefined) });
  }
  return entries.map(() => {
    const ready = [...pending.values()].filter(({ needs }) => !needs.some((name) => pending.has(name)));
    const next = ready.find(({ readsAny }) => !readsAny) ?? ready[0];
    if (!next) refuse(describeCycle(findCycle(pending).join(' → ')));
    pending.delete(next.name);
    return [next.name, next.value];
  });
}
