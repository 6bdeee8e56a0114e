import { createRequire } from 'node:module';
import type * as Lossless from 'lossless-json';

/** Parses JSON, or returns undefined if the text is not valid JSON. */
export function tryParseJson(text: string): unknown {
  try {
    return JSON.parse(text);
  } catch {
    return undefined;
  }
}

const STRING_OR_NUMBER = /"[^"\\]*(?:\\.[^"\\]*)*"|-?\d[\d.eE+-]*/g;

/** A hidden property of a parsed object or array. It lists the keys whose string values were long integers. */
const LONG_KEYS = Symbol('long keys');

/**
 * Whether any value has had `LONG_KEYS`. Until then, serialization skips looking for it, which is several times slower.
 */
let anyLongKeys = false;

type Container = Record<string, unknown> & { [LONG_KEYS]?: ReadonlySet<string> };

function isContainer(value: unknown): value is Container {
  return typeof value === 'object' && value !== null;
}

/**
 * Works like `JSON.parse`, but an integer too long for a double, such as a 64-bit ID, becomes a string of its digits.
 * The parser of lossless-json is not used, because it takes over 30 bytes of memory for each character of a string.
 */
export function parseJsonExactly(text: string): unknown {
  const rounded: unknown = JSON.parse(text);
  if (!/\d{16}/.test(text)) return rounded;
  const isLong = (token: string): boolean => /^-?\d+$/.test(token) && !Number.isSafeInteger(Number(token));
  const quoted = text.replace(STRING_OR_NUMBER, (token) => (isLong(token) ? `"${token}"` : token));
  if (quoted.length === text.length) return rounded;
  const exact: unknown = JSON.parse(quoted);
  markLongKeys(exact, rounded);
  anyLongKeys = true;
  return exact;
}

function markLongKeys(exact: unknown, rounded: unknown): void {
  if (!isContainer(exact) || !isContainer(rounded)) return;
  let long: Set<string> | undefined;
  // `Object.keys` would create a string for each index of an array.
  for (const key of Array.isArray(exact) ? exact.keys() : Object.keys(exact)) {
    if (typeof exact[key] === typeof rounded[key]) markLongKeys(exact[key], rounded[key]);
    else (long ??= new Set()).add(String(key));
  }
  if (long) Object.defineProperty(exact, LONG_KEYS, { value: long });
}

/** Returns whether `container[key]` is a string that stands for a long integer. */
export function wasLongNumber(container: unknown, key: string | number): boolean {
  return isContainer(container) && container[LONG_KEYS]?.has(String(key)) === true;
}

/** Returns `container[key]`, as a bigint if it stands for a long integer. */
export function getExactMember(container: object | undefined, key: string | number): unknown {
  const value = (container as Container | undefined)?.[key];
  return typeof value === 'string' && wasLongNumber(container, key) ? BigInt(value) : value;
}

/**
 * Sets `container[key]`. A long integer is stored as `parseJsonExactly` stores it, except that `Object.assign` copies
 * the mark along with the value.
 */
export function setExactMember(container: Container, key: string, value: unknown): void {
  const isLong = typeof value === 'bigint' && !Number.isSafeInteger(Number(value));
  container[key] = isLong ? String(value) : value;
  if (isLong === wasLongNumber(container, key)) return;
  const others = [...(container[LONG_KEYS] ?? [])].filter((other) => other !== key);
  container[LONG_KEYS] = new Set(isLong ? [...others, key] : others);
  anyLongKeys = true;
}

/**
 * Marks the items of `list` that were long integers in `document`, and returns `list`. `getLocation` returns the path
 * of an item in `document`.
 */
export function keepLongNumbers(
  list: unknown[],
  document: unknown,
  getLocation: (index: number) => readonly (string | number)[],
): unknown[] {
  if (!anyLongKeys) return list;
  const wasLong = (index: number): boolean => {
    const location = getLocation(index);
    const parent = location.slice(0, -1).reduce((at, key) => (isContainer(at) ? at[key] : at), document);
    return wasLongNumber(parent, location.at(-1) ?? '');
  };
  const long = list.flatMap((item, index) =>
    typeof item === 'string' && wasLong(index) ? String(index) : [],
  );
  return long.length > 0 ? Object.defineProperty(list, LONG_KEYS, { value: new Set(long) }) : list;
}

let library: typeof Lossless | undefined;

/**
 * Works like `JSON.stringify`, but writes bigints, and the long integers from `parseJsonExactly`, as numbers. Returns
 * undefined for a value that JSON cannot represent.
 */
export function stringifyJsonExactly(value: unknown): string | undefined {
  if (typeof value === 'number' || typeof value === 'boolean') return JSON.stringify(value);
  try {
    if (!anyLongKeys) return JSON.stringify(value);
  } catch (error) {
    // V8 throws a plain TypeError for a bigint, so only the text of the error identifies the cause.
    if (!String(error).includes('BigInt')) throw error;
  }
  library ??= createRequire(import.meta.url)('lossless-json') as typeof Lossless;
  return library.stringify(value, restoreLongNumber);
}

function restoreLongNumber(this: Container, key: string, value: unknown): unknown {
  const wasLong = typeof value === 'string' && this[LONG_KEYS]?.has(key) && /^-?[1-9]\d{15,}$/.test(value);
  return wasLong ? BigInt(value) : value;
}
