// Workers use these conversions too, so this file does not load zod.

const UNIT_MS = { d: 86_400_000, h: 3_600_000, m: 60_000, s: 1000, ms: 1, us: 1e-3, µs: 1e-3, ns: 1e-6 };
const DECIMAL = String.raw`(?:\d+(?:\.\d*)?|\.\d+)`;
const NUMBER = new RegExp(`^${DECIMAL}$`);
const DURATION_PART = new RegExp(`(${DECIMAL})(ms|us|µs|ns|d|h|m|s)`, 'gy');

export function toNumber(value: unknown): unknown {
  return typeof value === 'string' && NUMBER.test(value.trim()) ? Number(value) : value;
}

/** Converts a duration such as `1h30m`, `1.5s`, `1d` or a number of milliseconds. Returns anything else unchanged. */
export function toMilliseconds(value: unknown): unknown {
  if (typeof value !== 'string') return value;
  const parts = [...value.matchAll(DURATION_PART)];
  if (parts.length === 0 || parts.map(([part]) => part).join('') !== value) return toNumber(value);
  return parts.reduce((sum, [, n, unit]) => sum + Number(n) * UNIT_MS[unit as keyof typeof UNIT_MS], 0);
}
