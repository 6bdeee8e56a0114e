/**
 * The times at which a range query is evaluated, in milliseconds of Prometheus's clock. They are multiples of the
 * step, so a query frontend that rounds `start` and `end` down to the step changes nothing.
 */
export interface Grid {
  fromMs: number;
  stepMs: number;
  times: number;
}

export interface Period {
  fromMs: number;
  toMs: number;
}

/** Every step is a multiple of this. */
export const SECOND_MS = 1000;

export function roundDown(ms: number, stepMs = SECOND_MS): number {
  return Math.floor(ms / stepMs) * stepMs;
}

export function roundUp(ms: number, stepMs = SECOND_MS): number {
  return Math.ceil(ms / stepMs) * stepMs;
}

function stepFor(spanMs: number, steps: number): number {
  return Math.max(SECOND_MS, roundUp(spanMs / steps));
}

/** From `fromMs` or just before, to `toMs` or just after, a second apart unless that makes more than `maxTimes`. */
export function gridOver(fromMs: number, toMs: number, maxTimes: number): Grid {
  // Rounding may add a step at each end.
  const stepMs = stepFor(toMs - fromMs, maxTimes - 2);
  const first = roundDown(fromMs, stepMs);
  return { fromMs: first, stepMs, times: Math.max(2, (roundUp(toMs, stepMs) - first) / stepMs + 1) };
}

/** As `gridOver`, but rounded inward. A period that holds no whole second gets the next one. */
export function gridWithin({ fromMs, toMs }: Period, maxTimes: number): Grid {
  const stepMs = stepFor(toMs - fromMs, maxTimes - 1);
  const first = roundUp(fromMs, stepMs);
  return { fromMs: first, stepMs, times: Math.max(1, (roundDown(toMs, stepMs) - first) / stepMs + 1) };
}

/** The single time `atMs`, which is a whole second. */
export function gridAt(atMs: number): Grid {
  return { fromMs: atMs, stepMs: SECOND_MS, times: 1 };
}

function timeAt({ fromMs, stepMs }: Grid, index: number): number {
  return fromMs + index * stepMs;
}

export function endOf(grid: Grid): number {
  return timeAt(grid, grid.times - 1);
}

export function timesOf(grid: Grid): number[] {
  return Array.from({ length: grid.times }, (_, i) => timeAt(grid, i));
}

export function nearestIndex({ fromMs, stepMs, times }: Grid, atMs: number): number {
  return Math.max(0, Math.min(times - 1, Math.round((atMs - fromMs) / stepMs)));
}
