import type { Result } from './result.js';

/** Returns the time over which the result's totals were counted. */
export function getActiveMs({ elapsedMs, idleMs = 0 }: Result): number {
  return elapsedMs - idleMs;
}

/** Returns the result with its totals replaced by the values from after the warm-up. */
export function withoutWarmUp(result: Result): Result {
  return result.judged ? { ...result, unsent: undefined, idleMs: undefined, ...result.judged } : result;
}
