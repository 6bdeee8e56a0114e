import { InputError } from '../../runtime/errors.js';

const UNIT_MS = { h: 3_600_000, m: 60_000, s: 1000, ms: 1 } as const;

/**
 * These patterns are used by both JavaScript and the API server's RE2, so they use only the syntax that both support.
 */
export const NUMBER_SOURCE = '[0-9]+(?:[.][0-9]+)?';
export const DURATION_SOURCE = `(?:${NUMBER_SOURCE}(?:ms|s|m|h))+`;

const DURATION = new RegExp(`^${DURATION_SOURCE}$`);
const PART = new RegExp(`(${NUMBER_SOURCE})(ms|s|m|h)`, 'g');

/** The longest delay that a timer accepts. */
export const MAX_TIMER_MS = 2 ** 31 - 1;

export interface Range {
  minMs: number;
  maxMs: number;
}

/** Converts a duration such as `250ms`, `1.5s` or `2m30s` to milliseconds. */
export function parseDuration(text: string): number {
  if (!DURATION.test(text)) {
    throw new InputError(`"${text}" is not a duration. Write it with a unit, like 250ms, 30s, 2m30s or 1h.`);
  }
  let total = 0;
  for (const [, amount, unit] of text.matchAll(PART)) {
    total += Number(amount) * UNIT_MS[unit as keyof typeof UNIT_MS];
  }
  // Rounding removes floating-point error: 1.1s is 1100 ms, not 1100.0000000000002.
  return Number(total.toPrecision(15));
}

/** Parses a range such as `1s..3s`, with its ends in either order, or a single duration. */
export function parseRange(text: string): Range {
  const ends = text.split('..').map(parseDuration);
  return { minMs: Math.min(...ends), maxMs: Math.max(...ends) };
}

/** Formats a duration in manifest syntax, to the nearest millisecond. */
export function formatDuration(ms: number): string {
  let rest = Math.round(ms);
  if (rest < 1000) return rest === 0 ? '0s' : `${rest}ms`;
  let text = '';
  for (const unit of ['h', 'm'] as const) {
    if (rest >= UNIT_MS[unit]) text += `${Math.floor(rest / UNIT_MS[unit])}${unit}`;
    rest %= UNIT_MS[unit];
  }
  return rest === 0 ? text : `${text}${rest / 1000}s`;
}

/** Formats a measured time with `digits` significant digits. */
export function formatLatency(ms: number, digits = 3): string {
  const rounded = Number(ms.toPrecision(digits));
  return rounded >= 1000 ? `${Number((rounded / 1000).toPrecision(digits))}s` : `${rounded}ms`;
}
