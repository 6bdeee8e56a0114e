import { RESULT_FORMAT, type Result } from './result.js';

export function emptyResult(runId: string): Result {
  return {
    format: RESULT_FORMAT,
    runId,
    notes: [],
    load: '',
    elapsedMs: 0,
    users: 0,
    sent: 0,
    errors: 0,
    bytes: 0,
    latencyMs: {},
    errorsByKind: {},
    dropped: 0,
    iterations: { started: 0, failed: 0, durationMs: {} },
    steps: [],
    thresholds: [],
    errorSamples: [],
    generator: { workers: 0, utilization: 0, cpu: 0, lagMs: 0, latenessMs: 0, dropped: 0 },
  };
}

/** The time over which its totals were counted. */
export function activeMsOf({ elapsedMs, idleMs = 0 }: Result): number {
  return elapsedMs - idleMs;
}

/** The result with its figures from after the warm-up in place of its totals. */
export function withoutWarmUp(result: Result): Result {
  return result.judged ? { ...result, unsent: undefined, idleMs: undefined, ...result.judged } : result;
}
