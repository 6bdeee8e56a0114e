// The types of value in a script's options. Scripts often take them from __ENV, so numbers may be strings.
import { z } from 'zod';
import { formatCount } from '../../text/format.js';
import { LIMITS } from '../limits.js';
import { toMilliseconds, toNumber } from './duration.js';

const MAX_DURATION_MS = 365 * 86_400_000;

function expecting(what: string): { error: (issue: { input?: unknown }) => string } {
  return { error: ({ input }) => (input === undefined ? 'is missing: add it' : `must be ${what}`) };
}

/** A duration, in milliseconds. */
export const duration = z.preprocess(
  toMilliseconds,
  z
    .number(expecting('a duration such as "30s" or "1h30m", or a number of milliseconds'))
    .min(0, 'must not be negative')
    .max(MAX_DURATION_MS, 'must be at most 365d'),
);

export const positiveDuration = duration.refine((ms) => ms >= 1, 'must be at least 1ms');

function bound(schema: z.ZodNumber, min: number, max: number): z.ZodType<number> {
  return z.preprocess(
    toNumber,
    schema.min(min, `must be at least ${min}`).max(max, `must be at most ${formatCount(max)}`),
  );
}

export function integer(min: number, max: number = LIMITS.users): z.ZodType<number> {
  return bound(z.int(expecting('an integer')), min, max);
}

export const amount = bound(z.number(expecting('a number')), 0, LIMITS.perSecond);
export const flag = z.boolean(expecting('true or false'));
export const text = z.string(expecting('a string'));

export function list<T extends z.ZodType>(item: T, max: number): z.ZodArray<T> {
  return z.array(item, expecting('an array')).max(max, `must have at most ${max} entries`);
}

/** Removes the properties that are null, because k6 reads them as not set. */
function omitNulls(value: unknown): unknown {
  return typeof value === 'object' && value !== null && !Array.isArray(value)
    ? Object.fromEntries(Object.entries(value).filter(([, item]) => item !== null))
    : value;
}

export function dictionary<T>(value: z.ZodType<T>): z.ZodType<Record<string, T>> {
  return z.preprocess(omitNulls, z.record(z.string(), value, expecting('an object')));
}

/** An object that may have only the properties in `shape`. */
export function fields<Shape extends z.ZodRawShape>(shape: Shape): z.ZodType<z.output<z.ZodObject<Shape>>> {
  const known = Object.keys(shape).join(', ');
  return z.preprocess(
    omitNulls,
    z.strictObject(shape, {
      error: (issue) =>
        issue.code === 'unrecognized_keys'
          ? `has no option "${issue.keys[0] ?? ''}". The options here are ${known}`
          : 'must be an object',
    }),
  );
}

export const textMap = dictionary(
  z.union([z.string(), z.number(), z.boolean()], expecting('a string')).transform(String),
);
