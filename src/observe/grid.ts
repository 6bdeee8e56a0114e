/**
 * The times at which a range query is evaluated, in milliseconds of Prometheus's clock. They are multiples of the
 * step, so a query frontend that rounds `start` and `end` down to the step changes nothing.
 */
export interface Grid {
  fromMs: number;
  stepMs: number;
  times: number;
}

export interface GridRange {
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

function chooseStep(spanMs: number, steps: number): number {
  return Math.max(SECOND_MS, roundUp(spanMs / steps));
}

/**
 * Builds a grid that covers `fromMs` to `toMs`, rounded outward. The step is one second, unless that would exceed
 * `maxTimes`.
 */
export function createGridOver(fromMs: number, toMs: number, maxTimes: number): Grid {
  // Rounding may add a step at each end.
  const stepMs = chooseStep(toMs - fromMs, maxTimes - 2);
  const first = roundDown(fromMs, stepMs);
  return { fromMs: first, stepMs, times: Math.max(2, (roundUp(toMs, stepMs) - first) / stepMs + 1) };
}

/** Builds a grid like `createGridOver`, but rounded inward. A range that contains no full second gets the next second. */
export function createGridWithin({ fromMs, toMs }: GridRange, maxTimes: number): Grid {
  const stepMs = chooseStep(toMs - fromMs, maxTimes - 1);
  const first = roundUp(fromMs, stepMs);
  return { fromMs: first, stepMs, times: Math.max(1, (roundDown(toMs, stepMs) - first) / stepMs + 1) };
}

/** Builds a grid with the single time `atMs`, which must be a multiple of one second. */
export function createGridAt(atMs: number): Grid {
  return { fromMs: atMs, stepMs: SECOND_MS, times: 1 };
}

function getTimeAt({ fromMs, stepMs }: Grid, index: number): number {
  return fromMs + index * stepMs;
}

export function getGridEnd(grid: Grid): number {
  return getTimeAt(grid, grid.times - 1);
}

export function listGridTimes(grid: Grid): number[] {
  return Array.from({ length: grid.times }, (_, i) => getTimeAt(grid, i));
}

export function findNearestIndex({ fromMs, stepMs, times }: Grid, atMs: number): number {
  return Math.max(0, Math.min(times - 1, Math.round((atMs - fromMs) / stepMs)));
}
