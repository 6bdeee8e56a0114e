import { isAnyArrayBuffer } from 'node:util/types';

/** Converts a script's value to a string, as JavaScript does. */
export function toText(value: unknown): string {
  return typeof value === 'string' ? value : String(value);
}

/** Returns whether a script has left out a value. */
export function isAbsent(value: unknown): value is null | undefined {
  return value === undefined || value === null;
}

/** Returns whether `value` is an ArrayBuffer, a typed array or a DataView. */
export function isBinary(value: unknown): value is ArrayBufferLike | ArrayBufferView {
  return isAnyArrayBuffer(value) || ArrayBuffer.isView(value);
}

/** Returns a copy of the bytes of a script's string or binary value. `what` names the value in the error. */
export function toBytes(value: unknown, what: string): Buffer {
  if (typeof value === 'string') return Buffer.from(value);
  if (isAnyArrayBuffer(value)) return Buffer.from(new Uint8Array(value));
  if (ArrayBuffer.isView(value))
    return Buffer.from(new Uint8Array(value.buffer, value.byteOffset, value.byteLength));
  if (Array.isArray(value) && value.every(Number.isInteger)) return Buffer.from(value as number[]);
  throw new TypeError(
    `${what} must be a string or an ArrayBuffer, but got ${value === null ? 'null' : typeof value}`,
  );
}

/** Copies `bytes`, because a Buffer may share its ArrayBuffer with unrelated data. */
export function toArrayBuffer(bytes: Uint8Array): ArrayBuffer {
  return new Uint8Array(bytes).buffer;
}

/** Collects the values that have the same name. */
export function groupByName<T>(entries: readonly (readonly [name: string, value: T])[]): Record<string, T[]> {
  const groups = new Map<string, T[]>();
  for (const [name, value] of entries) {
    const group = groups.get(name) ?? [];
    groups.set(name, group);
    group.push(value);
  }
  return Object.fromEntries(groups);
}
