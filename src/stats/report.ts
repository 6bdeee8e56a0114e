// What workers need of a report's format. Its schema, and so its types, are in parse-report.ts, which they do not load.

export const REPORT_FORMAT = 3;

/** The size of a query's plot. */
export const MAX_LINES = 6;
export const MAX_LINE_POINTS = 240;

/**
 * What a worker was doing when a sample ended:
 *   hooks    running a hook of the run or of the worker, before or after its load
 *   warmUp   sending, or waiting for what it sent, before `warmUp` had passed
 *   load     sending
 *   drain    starting nothing, in a pause or after its load, while what it had started ended
 */
export const WORK_PHASES = ['hooks', 'warmUp', 'load', 'drain'] as const;

export type WorkPhase = (typeof WORK_PHASES)[number];

/** How a worker ended: with its plan, out of work or rows, told to leave, unheard, or by a fault of the test's. */
export const EXITS = ['finished', 'exhausted', 'left', 'cutOff', 'failed'] as const;
export type Exit = (typeof EXITS)[number];

export const WORKER_STATES = ['preparing', 'ready', 'leaving', 'done'] as const;
export type WorkerState = (typeof WORKER_STATES)[number];

export function isStrained({ utilization, lagMs }: { utilization: number; lagMs: number }): boolean {
  return utilization > 0.9 || lagMs > 20;
}
