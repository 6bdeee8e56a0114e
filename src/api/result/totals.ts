import type { Result } from './result.js';

/** The time over which its totals were counted. */
export function activeMsOf({ elapsedMs, idleMs = 0 }: Result): number {
  return elapsedMs - idleMs;
}

/** The result with its figures from after the warm-up in place of its totals. */
export function withoutWarmUp(result: Result): Result {
  return result.judged ? { ...result, unsent: undefined, idleMs: undefined, ...result.judged } : result;
}
