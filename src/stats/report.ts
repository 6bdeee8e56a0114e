import type { Cause } from '../api/result/reasons.js';
import type { ErrorSample, SlowRequest } from '../api/result/result.js';
import type { Observed } from './observed.js';
import type { TallyData } from './tally.js';

export const REPORT_FORMAT = 3;

/**
 * What a worker was doing when a sample ended:
 *   hooks    running a hook of the run or of the worker, before or after its load
 *   warmUp   sending, or waiting for what it sent, before `warmUp` had passed
 *   load     sending
 *   drain    starting nothing, in a pause or after its load, while what it had started ended
 */
export const WORK_PHASES = ['hooks', 'warmUp', 'load', 'drain'] as const;

export type WorkPhase = (typeof WORK_PHASES)[number];

/** What ended in a stretch of one phase. `fromMs` and `toMs` are in plan time. */
export interface Span extends TallyData {
  phase: WorkPhase;
  fromMs: number;
  toMs: number;
  /** In a drain, the run time from its start to the last sample that has ended in it. */
  tailMs?: number;
  /** In a run with several workloads, the places in its list of those that had begun and not ended. */
  sending?: number[];
  /** In a search, the level that this is judged with. */
  level?: number;
  /** Of the requests whose traces are sampled. */
  slowest?: SlowRequest[];
}

/** How hard a worker's thread worked. */
export interface Health {
  /** The share of time that its event loop was not waiting. */
  utilization: number;
  /** Cores used. */
  cpu: number;
  /** How long an event arriving at a random moment waited for the loop. */
  lagMs: number;
  /** The mean delay from when an iteration was due to when it started. */
  latenessMs: number;
}

/** What one worker did in about one second. A request belongs to the second in which it ended. */
export interface Work {
  /** The second of run time in which this began. */
  second: number;
  /** The run time at which it ended. */
  throughMs: number;
  /** The plan time at which it ended. */
  planMs: number;
  /** Whether the worker was meant to be sending from start to end. */
  active: boolean;
  /** In order. There is more than one where the phase changed. */
  spans: Span[];
  /** Whether its users were kept waiting for `unique` rows. */
  stalled?: boolean;
  users: number;
  /** Iterations under way at the end. In a search, those of earlier levels are left out. */
  busy: number;
  /** The whole fleet's planned iterations per second, in an open shape. */
  plannedRate?: number;
  /** `unique` rows leased and not yet used. */
  heldRows: number;
  health: Health;
  errorSamples: ErrorSample[];
}

/** How a worker ended: with its plan, out of work or rows, told to leave, unheard, or by a fault of the test's. */
export const EXITS = ['finished', 'exhausted', 'left', 'cutOff', 'failed'] as const;
export type Exit = (typeof EXITS)[number];

export const WORKER_STATES = ['preparing', 'ready', 'leaving', 'done'] as const;
export type WorkerState = (typeof WORKER_STATES)[number];

/** From the one worker that runs `startWhen` and `setupRun`. */
export interface Setup {
  /** Whether a `teardownRun` is owed. Sent before `setupRun` begins. */
  teardown: boolean;
  /** What each scenario's `setupRun` returned. Sent when all have. */
  values?: Record<string, unknown>;
}

/** One entry of a run's log. The report whose state is `done` is its worker's last. */
export interface Report {
  format: typeof REPORT_FORMAT;
  /** The slot and the incarnation, such as `3-0`. */
  worker: string;
  /** Counts from 1 in each worker. */
  sequence: number;
  state: WorkerState;
  exit?: Exit;
  failure?: Cause;
  setup?: Setup;
  work?: Work;
  observed?: Observed;
  /** Lines that the per-request log has dropped, since the worker began. */
  unlogged?: number;
}

export function isStrained({ utilization, lagMs }: Pick<Health, 'utilization' | 'lagMs'>): boolean {
  return utilization > 0.9 || lagMs > 20;
}
