import { formatDuration } from '../api/grammar/duration.js';
import { unheard, type WorkerCounts } from '../api/resource/status.js';
import { assignmentsOf, type RunState } from '../plan/run-state.js';
import { formatCount } from '../text/format.js';
import type { Accumulator } from './accumulator.js';

/* What is silent or stale while a run is under way. None of it goes into a result. */

const STALE_MS = 5000;
const MAX_NAMED = 5;

/** A run as an aggregator knows it. */
export interface LiveRun {
  accumulator: Accumulator;
  runState: RunState;
  /** The time since the log was last read to its end. */
  unreadMs: number;
}

function wholeSeconds(ms: number): string {
  return formatDuration(Math.floor(ms / 1000) * 1000);
}

function silentSlots({ accumulator: { registry, settings, now }, runState }: LiveRun): number[] {
  const reported = registry.fleetStatus(now);
  return assignmentsOf(runState, settings)
    .filter(({ worker }) => reported[worker]?.silentSince !== undefined)
    .map(({ slot }) => slot);
}

export function controllerWarning(silentMs: number): string {
  return `The controller has been silent for ${wholeSeconds(silentMs)}, so no worker is added or replaced.`;
}

export function reportsWarning(run: LiveRun): string | undefined {
  if (run.unreadMs > STALE_MS)
    return `No report could be read from NATS for ${wholeSeconds(run.unreadMs)}, so the figures are stale.`;
  const slots = silentSlots(run);
  if (slots.length === 0) return undefined;
  if (slots.length === 1) return `Worker ${slots.join()} is silent.`;
  return slots.length > MAX_NAMED
    ? `${formatCount(slots.length)} workers are silent.`
    : `Workers ${slots.join(', ')} are silent.`;
}

/** The controller's last counts, with those that are sending and silent as the reports have them now. */
export function recount(workers: WorkerCounts, run: LiveRun): WorkerCounts {
  const sending = run.accumulator.registry.atWork(run.accumulator.now).length;
  const counts = {
    ...workers,
    sending,
    silent: silentSlots(run).length,
    summary: `${sending}/${workers.planned}`,
  };
  return run.unreadMs > STALE_MS ? unheard(counts) : counts;
}
