import type { FieldPath } from '../../runtime/errors.js';

/** A value in a spec, with its path. */
export interface Found<T> {
  path: FieldPath;
  value: T;
}

/** Yields every string under `value`, at any depth. */
export function* textsIn(value: unknown, path: FieldPath): Generator<Found<string>> {
  if (typeof value === 'string') yield { path, value };
  else if (Array.isArray(value)) for (const [i, item] of value.entries()) yield* textsIn(item, [...path, i]);
  else if (typeof value === 'object' && value !== null) {
    for (const [key, item] of Object.entries(value)) yield* textsIn(item, [...path, key]);
  }
}

/** Yields every key under `value`, at any depth. */
export function* keysIn(value: unknown, path: FieldPath): Generator<Found<string>> {
  if (Array.isArray(value)) for (const [i, item] of value.entries()) yield* keysIn(item, [...path, i]);
  else if (typeof value === 'object' && value !== null) {
    for (const [key, item] of Object.entries(value)) {
      yield { path: [...path, key], value: key };
      yield* keysIn(item, [...path, key]);
    }
  }
}

/**
 * Returns the values that are set at `places` under `root`. A place is a dotted path in which `*` matches any index or
 * key.
 */
export function findValues(root: unknown, places: readonly string[], path: FieldPath = []): Found<unknown>[] {
  const descend = (found: Found<unknown>[], name: string): Found<unknown>[] =>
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
export function findTexts(root: unknown, places: readonly string[], path: FieldPath = []): Found<string>[] {
  return findValues(root, places, path).flatMap((found) => [...textsIn(found.value, found.path)]);
}
