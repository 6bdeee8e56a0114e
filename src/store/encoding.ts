import { gunzipSync, gzipSync } from 'node:zlib';
import type { z } from 'zod';
import { formatProblem, InputError, getErrorMessage } from '../runtime/errors.js';

export interface Stored<T> {
  value: T;
  /** A number that increases with each write. */
  revision: number;
}

/** Stored data is damaged, or has a format that this release does not read. A retry cannot help. */
export class UnreadableData extends InputError {
  constructor(source: string, problem: string) {
    super(`${source}: ${problem}`);
  }
}

/** Returns undefined for UnreadableData, and rethrows any other error. Pass this function to `catch`. */
export function skipUnreadable(error: unknown): undefined {
  if (error instanceof UnreadableData) return undefined;
  throw error;
}

/** Encodes a document or an archived value as gzipped JSON. */
export function pack(value: unknown): Uint8Array {
  return gzipSync(JSON.stringify(value), { level: 1 });
}

/** Decodes gzipped JSON. In this file, `source` names the data in error messages. */
export function unpack(bytes: Uint8Array, source: string): unknown {
  try {
    return JSON.parse(gunzipSync(bytes).toString());
  } catch (error) {
    throw new UnreadableData(source, `it is damaged (${getErrorMessage(error)})`);
  }
}

/** Returns the format that `value` declares, if any. A format after `latest` is refused rather than misread. */
export function readFormat(value: unknown, latest: number, source: string): number | undefined {
  const format = typeof value === 'object' && value && 'format' in value ? value.format : undefined;
  if (typeof format !== 'number' || format < 1) return undefined;
  if (format <= latest) return format;
  throw new UnreadableData(source, `it was written by a later release, in format ${format}: upgrade Onrush`);
}

/**
 * Validates `value` and returns the original, because zod's copy would reorder keys and drop some, such as `__proto__`.
 */
export function validate<T>(schema: z.ZodType<T>, value: unknown, source: string): T {
  const [issue] = schema.safeParse(value).error?.issues ?? [];
  if (!issue) return value as T;
  const path = issue.path.filter((key) => typeof key !== 'symbol');
  throw new UnreadableData(source, `it is damaged (${formatProblem({ path, message: issue.message })})`);
}
