import type { HostPolicy } from '../api/grammar/hosts.js';
import type { Cause } from '../api/result/reasons.js';
import type { Settings } from '../api/settings/settings.js';
import type { Spec } from '../api/spec/spec.js';
import { REPORT_FORMAT } from '../stats/report.js';

/*
 * Three clocks appear in a run:
 *   bus time   epoch milliseconds by the NATS server's clock, the one that every role agrees on
 *   run time   milliseconds since the load began
 *   plan time  run time minus the pauses; timelines use this clock
 */

/**
 * The format version of a run's documents and checkpoints. It changes with the report format, and a change ends the
 * runs in progress.
 */
export const STATE_FORMAT = REPORT_FORMAT;

/** How far in the future a change is scheduled, so that every worker receives it before it takes effect. */
export const LEAD_MS = 300;

/** The time allowed after `gracefulStop` for teardown hooks and for the last report to arrive. */
export const LAST_REPORT_MS = 30_000;

/** A worker stops itself after this long without contact. */
export const SILENCE_LIMIT_MS = 90_000;

/** The worker that runs `teardownRun` after all other workers have ended, so that the hook runs even if they failed. */
export const TEARDOWN_WORKER = 'teardown';

/** The name prefix of the worker that runs the `observe` queries after the load. The incarnation number follows it. */
export const OBSERVE_WORKER_PREFIX = 'observe-';

/** The name prefix of the worker that reads a k6 script's options before the run. The incarnation number follows it. */
export const INSPECT_WORKER_PREFIX = 'inspect-';

/** The name prefix of the worker that runs a k6 script's `handleSummary` after the result. */
export const SUMMARY_WORKER_PREFIX = 'summary-';

/**
 * The inputs of a run. The definition never changes once the run has a run state. Before that, the definition of a k6
 * test on a cluster has the spec as it was written, for the worker that reads the script's options.
 */
export interface RunDefinition {
  format: typeof STATE_FORMAT;
  runId: string;
  namespace: string;
  name: string;
  spec: Spec;
  hosts: HostPolicy;
  silenceLimitMs: number;
}

/** The workers that share the load, and the load level, from one moment until the next segment. */
export interface Segment {
  epoch: number;
  fromRunTime: number;
  /** The plan time and each workload's arrival count at the start, so that older segments can be discarded. */
  fromPlanTime: number;
  fromArrivals: number[];
  /** Multiplies the planned users and rate. */
  level: number;
  paused: boolean;
  members: string[];
}

/** A pause, in run time. It has no end while it lasts. */
export interface Pause {
  fromMs: number;
  toMs?: number;
}

export interface Batch {
  orderedAt: number;
  startedAt?: number;
}

/** A worker that was lost before its work was done. */
export interface Departure {
  worker: string;
  at: number;
  cause: 'left' | 'crashed' | 'silent';
  message: string;
  replaced: boolean;
  /** The node never started the worker's pod, so none of the worker's hooks has run. */
  neverStarted?: boolean;
  /** The run time from which another worker took over this worker's share. */
  resumedMs?: number;
}

/** One level of a search, in plan time. */
export interface PlannedLevel {
  perSecond: number;
  fromMs: number;
  /** The time at which both the level's settling and the warm-up are over. */
  judgedFromMs: number;
  untilMs: number;
  /** The number of batches that were sending when the level began. */
  batches: number;
}

/** The state of the `observe` queries, which run after the load. */
export interface Observing {
  /** The worker that is assigned to run the queries, and when it was assigned. */
  worker: string;
  orderedAt: number;
  /** The judged part of the run, in run time. */
  fromMs: number;
  toMs: number;
  over?: boolean;
  /** Why querying ended without a result. */
  failure?: string;
}

/**
 * The complete state of a run, as the controller has decided it. Fields that end in `At` are in bus time. The
 * controller stores the state before acting on it, so a restarted controller can continue from it.
 */
export interface RunState {
  format: typeof STATE_FORMAT;
  runId: string;
  createdAt: number;
  batches: Batch[];
  /** The workers that are known to have been launched. They are never launched again, even if they disappear. */
  launched: string[];
  departures: Departure[];
  setup?: { at: number; values: Record<string, unknown> };
  startedAt?: number;
  segments: Segment[];
  /** In a batch ramp, the plan time at which the last batch started. */
  fullLoadMs?: number;
  trials: PlannedLevel[];
  /** Whether the run was ever paused or scaled manually. */
  adjusted: boolean;
  /** The lowest `loadPercent` that the run has had, if that was below the planned one. */
  scaledDownTo?: number;
  /** In a run with `observe`, the run time at which the warm-up ended. */
  warmedUpMs?: number;
  /** In a run with `observe`, the pauses so far. They place the values of queries in plan time. */
  pauses?: Pause[];
  /** Once set, workers start nothing new. */
  ending?: Cause & { at: number };
  observing?: Observing;
  /** The worker whose pod runs `teardownRun` after its own work. If this is not set, the hook gets a new pod. */
  teardownHost?: string;
  teardown?: { orderedAt: number; failure?: string; values?: Record<string, unknown> };
  /** Once set, the run waits for no more reports, and the aggregator produces the result. */
  closedAt?: number;
  /** The argument of a k6 script's `handleSummary`, if a worker is to run that function after the result. */
  summaryData?: Record<string, unknown>;
}

/** A slot in the fleet, and the worker that currently occupies it. */
export interface SlotAssignment {
  worker: string;
  slot: number;
  batch: number;
  orderedAt: number;
}

export function createRunState(runId: string, now: number): RunState {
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

/** Returns whether `worker` occupies a slot. The workers that run before or after the load have names instead. */
export function isLoadWorker(worker: string): boolean {
  return /^\d/.test(worker);
}

export function getWorkerSlot(worker: string): number {
  return isLoadWorker(worker) ? parseInt(worker, 10) : 0;
}

export function getWorkerIncarnation(worker: string): number {
  return Number(worker.split('-')[1] ?? 0);
}

export function getWorkerBatch(worker: string, { batchSize }: Settings): number {
  return Math.floor(getWorkerSlot(worker) / batchSize);
}

/** Returns the workers that should exist, in slot order. */
export function listSlotAssignments(runState: RunState, { batchSize }: Settings): SlotAssignment[] {
  const latest = new Map(
    runState.departures.map((departure) => [getWorkerSlot(departure.worker), departure]),
  );
  return runState.batches.flatMap(({ orderedAt }, batch) =>
    Array.from({ length: batchSize }, (_, i) => batch * batchSize + i).flatMap((slot) => {
      const gone = latest.get(slot);
      if (!gone) return { worker: `${slot}-0`, slot, batch, orderedAt };
      return gone.replaced
        ? { worker: `${slot}-${getWorkerIncarnation(gone.worker) + 1}`, slot, batch, orderedAt: gone.at }
        : [];
    }),
  );
}
