import { Digest } from './cel-bytes.js';

/** How to convert an integer that is too long for a double. A bigint stays a number in JSON, and a string does not. */
type ConvertLong = (value: bigint) => bigint | string;

const keepLong: ConvertLong = (value) => value;

/**
 * Converts a CEL value to JSON data. A value that came from JSON is returned unchanged, so its long numbers stay
 * numbers.
 */
export function toJsonValue(value: unknown, convertLong = keepLong): unknown {
  if (typeof value === 'bigint')
    return Number.isSafeInteger(Number(value)) ? Number(value) : convertLong(value);
  if (typeof value === 'number' && !Number.isFinite(value)) throw new Error(`JSON has no number ${value}`);
  if (typeof value !== 'object' || value === null) return value;
  if (Array.isArray(value)) {
    const items = value.map((item) => toJsonValue(item, convertLong));
    return items.every((item, i) => item === value[i]) ? value : items;
  }
  if (value instanceof Map) return toJsonValue(Object.fromEntries(value), convertLong);
  if (isCelScalar(value)) return convertScalar(value, convertLong);
  const members = Object.entries(value).map(
    ([key, item]) => [key, toJsonValue(item, convertLong), item] as const,
  );
  const same = members.every(([, converted, item]) => converted === item);
  return same ? value : Object.fromEntries(members.map(([key, converted]) => [key, converted]));
}

/** Returns whether `value` has a type that JSON lacks, and is not a list or a map. */
export function isCelScalar(value: unknown): boolean {
  if (typeof value !== 'object' || value === null) return typeof value === 'bigint';
  const prototype: unknown = Object.getPrototypeOf(value);
  return (
    prototype !== Object.prototype && prototype !== null && !Array.isArray(value) && !(value instanceof Map)
  );
}

/** Converts an instance of a class. A duration becomes its number of seconds, followed by `s`. */
function convertScalar(value: { valueOf(): unknown; toString(): string }, convertLong: ConvertLong): unknown {
  if (value instanceof Date) return value.toISOString();
  if (value instanceof Uint8Array) return Buffer.from(value).toString('base64');
  if (value instanceof Digest) return value.toString();
  const primitive = value.valueOf();
  if (typeof primitive === 'bigint') return toJsonValue(primitive, convertLong);
  if (typeof primitive === 'number') return value.toString();
  throw new Error(
    'the value cannot be converted to JSON: use one of its fields, or its value with orValue(…)',
  );
}
