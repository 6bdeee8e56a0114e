import type { HostPolicy } from '../api/grammar/hosts.js';
import type { Cause } from '../api/result/reasons.js';
import type { Settings } from '../api/settings/settings.js';
import type { Spec } from '../api/spec/spec.js';
import { REPORT_FORMAT } from '../stats/report.js';

/*
 * Three clocks appear in a run:
 *   bus time   epoch milliseconds by the NATS server's clock, the one that every role agrees on
 *   run time   milliseconds since the load began
 *   plan time  run time less the pauses; timelines are read at this
 */

/** The format of a run's documents and checkpoints. It changes with that of its reports, and a change ends the runs under way. */
export const STATE_FORMAT = REPORT_FORMAT;

/** How far ahead a change is dated, so that every worker has it before it takes effect. */
export const LEAD_MS = 300;

/** A worker that has heard from no one for this long stops by itself. */
export const SILENCE_LIMIT_MS = 90_000;

/** Runs `teardownRun` when all the others have ended, so that it runs whatever became of them. */
export const TEARDOWN_WORKER = 'teardown';

/** Followed by its incarnation. It asks the queries of `observe` once the load is over. */
export const OBSERVE_WORKER_PREFIX = 'observe-';

/** What a run was asked to do. Written once, and never changed. */
export interface RunDefinition {
  format: typeof STATE_FORMAT;
  runId: string;
  namespace: string;
  name: string;
  spec: Spec;
  hosts: HostPolicy;
  silenceLimitMs: number;
}

/** Who shares the load, and at what level, from some moment until the next segment. */
export interface Segment {
  epoch: number;
  fromRunTime: number;
  /** The plan time and each workload's count of arrivals at that moment, so that older segments can be forgotten. */
  fromPlanTime: number;
  fromArrivals: number[];
  /** Multiplies the planned users and rate. */
  level: number;
  paused: boolean;
  members: string[];
}

export interface Batch {
  orderedAt: number;
  startedAt?: number;
}

/** A worker that went before its work was done. */
export interface Departure {
  worker: string;
  at: number;
  cause: 'left' | 'crashed' | 'silent';
  message: string;
  replaced: boolean;
  /** Its node never took its pod on, so none of its hooks has run. */
  neverStarted?: boolean;
  /** The run time from which its share was carried again. */
  resumedMs?: number;
}

/** One level of a search, in plan time. */
export interface PlannedLevel {
  perSecond: number;
  fromMs: number;
  /** When both its settling and the warm-up are over. */
  judgedFromMs: number;
  untilMs: number;
  /** How many batches were sending when it began. */
  batches: number;
}

/** The asking of the queries of `observe`, after the load. */
export interface Observing {
  /** The worker that is to ask, and since when. */
  worker: string;
  orderedAt: number;
  /** The judged part of the run, in run time. */
  fromMs: number;
  toMs: number;
  over?: boolean;
  /** Why it is over with no answer. */
  failure?: string;
}

/**
 * The whole state of a run, as the controller has decided it. Fields ending in `At` are in bus time.
 * It is written before it is acted on, so a controller that restarts carries on from here.
 */
export interface RunState {
  format: typeof STATE_FORMAT;
  runId: string;
  createdAt: number;
  batches: Batch[];
  /** Workers known to have been launched. One of these that is missing is never launched again. */
  launched: string[];
  departures: Departure[];
  setup?: { at: number; values: Record<string, unknown> };
  startedAt?: number;
  segments: Segment[];
  /** In a batch ramp, the plan time at which the last batch started. */
  fullLoadMs?: number;
  trials: PlannedLevel[];
  /** Whether the run was ever paused or scaled by hand. */
  adjusted: boolean;
  /** The lowest `loadPercent` that the run has had, if that was below the planned one. */
  scaledDownTo?: number;
  /** In a run with `observe`, the run time at which the warm-up ended. */
  warmedUpMs?: number;
  /** Once set, workers start nothing new. */
  ending?: Cause & { at: number };
  observing?: Observing;
  teardown?: { orderedAt: number; failure?: string };
  /** Once set, no more reports are awaited, and the aggregator gives the result. */
  closedAt?: number;
}

/** A place in the fleet, and the worker that now holds it. */
export interface SlotAssignment {
  worker: string;
  slot: number;
  batch: number;
  orderedAt: number;
}

export function newRunState(runId: string, now: number): RunState {
  return {
    format: STATE_FORMAT,
    runId,
    createdAt: now,
    batches: [{ orderedAt: now }],
    launched: [],
    departures: [],
    segments: [],
    trials: [],
    adjusted: false,
  };
}

/** Whether it holds a slot, unlike those that work after the load. */
export function isLoadWorker(worker: string): boolean {
  return worker !== TEARDOWN_WORKER && !worker.startsWith(OBSERVE_WORKER_PREFIX);
}

export function slotOf(worker: string): number {
  return isLoadWorker(worker) ? parseInt(worker, 10) : 0;
}

export function incarnationOf(worker: string): number {
  return Number(worker.split('-')[1] ?? 0);
}

export function batchOf(worker: string, { batchSize }: Settings): number {
  return Math.floor(slotOf(worker) / batchSize);
}

/** The workers that should exist, in the order of their slots. */
export function assignmentsOf(runState: RunState, { batchSize }: Settings): SlotAssignment[] {
  const latest = new Map(runState.departures.map((departure) => [slotOf(departure.worker), departure]));
  return runState.batches.flatMap(({ orderedAt }, batch) =>
    Array.from({ length: batchSize }, (_, i) => batch * batchSize + i).flatMap((slot) => {
      const gone = latest.get(slot);
      if (!gone) return { worker: `${slot}-0`, slot, batch, orderedAt };
      return gone.replaced
        ? { worker: `${slot}-${incarnationOf(gone.worker) + 1}`, slot, batch, orderedAt: gone.at }
        : [];
    }),
  );
}
