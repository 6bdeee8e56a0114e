import type { FieldPath } from '../../runtime/errors.js';

/** A value in a spec, with its path. */
export interface SpecValue<T> {
  path: FieldPath;
  value: T;
}

/** Yields every string under `value`, at any depth. */
export function* walkStrings(value: unknown, path: FieldPath): Generator<SpecValue<string>> {
  if (typeof value === 'string') yield { path, value };
  else if (Array.isArray(value))
    for (const [i, item] of value.entries()) yield* walkStrings(item, [...path, i]);
  else if (typeof value === 'object' && value !== null) {
    for (const [key, item] of Object.entries(value)) yield* walkStrings(item, [...path, key]);
  }
}

/** Yields every key under `value`, at any depth. */
export function* walkKeys(value: unknown, path: FieldPath): Generator<SpecValue<string>> {
  if (Array.isArray(value)) for (const [i, item] of value.entries()) yield* walkKeys(item, [...path, i]);
  else if (typeof value === 'object' && value !== null) {
    for (const [key, item] of Object.entries(value)) {
      yield { path: [...path, key], value: key };
      yield* walkKeys(item, [...path, key]);
    }
  }
}

/**
 * Returns the values that are set at `places` under `root`. A place is a dotted path in which `*` matches any index or
 * key.
 */
export function findValues(
  root: unknown,
  places: readonly string[],
  path: FieldPath = [],
): SpecValue<unknown>[] {
  const descend = (found: SpecValue<unknown>[], name: string): SpecValue<unknown>[] =>
    found.flatMap(({ path: parent, value }) => {
      if (typeof value !== 'object' || value === null) return [];
      const members: [string | number, unknown][] = Array.isArray(value)
        ? [...value.entries()]
        : Object.entries(value);
      return members
        .filter(([key, member]) => member !== undefined && (name === '*' || name === key))
        .map(([key, member]) => ({ path: [...parent, key], value: member }));
    });
  return places.flatMap((place) => place.split('.').reduce(descend, [{ path, value: root }]));
}

/** Returns every string at or under `places`. */
export function findStrings(
  root: unknown,
  places: readonly string[],
  path: FieldPath = [],
): SpecValue<string>[] {
  return findValues(root, places, path).flatMap((found) => [...walkStrings(found.value, found.path)]);
}
