import { formatDuration } from '../api/grammar/duration.js';
import { markWorkersSilent, type WorkerCounts } from '../api/resource/status.js';
import { listSlotAssignments, type RunState } from '../plan/run-state.js';
import { formatCount } from '../text/format.js';
import type { Accumulator } from './accumulator.js';

/* These warnings say what is silent or stale while a run is in progress. They are never part of a result. */

const STALE_MS = 5000;
const MAX_NAMED = 5;

/** The aggregator's view of a run in progress. */
export interface LiveRun {
  accumulator: Accumulator;
  runState: RunState;
  /** The time since the log was last read to its end. */
  unreadMs: number;
}

function formatSeconds(ms: number): string {
  return formatDuration(Math.floor(ms / 1000) * 1000);
}

function findSilentSlots({ accumulator: { registry, settings, now }, runState }: LiveRun): number[] {
  const reported = registry.fleetStatus(now);
  return listSlotAssignments(runState, settings)
    .filter(({ worker }) => reported[worker]?.silentSince !== undefined)
    .map(({ slot }) => slot);
}

export function formatControllerWarning(silentMs: number): string {
  return `The controller has been silent for ${formatSeconds(silentMs)}, so workers cannot be added or replaced.`;
}

export function findReportsWarning(run: LiveRun): string | undefined {
  if (run.unreadMs > STALE_MS)
    return `No report could be read from NATS for ${formatSeconds(run.unreadMs)}, so the figures are stale.`;
  const slots = findSilentSlots(run);
  if (slots.length === 0) return undefined;
  if (slots.length === 1) return `Worker ${slots.join()} is silent.`;
  return slots.length > MAX_NAMED
    ? `${formatCount(slots.length)} workers are silent.`
    : `Workers ${slots.join(', ')} are silent.`;
}

/** Returns the controller's last worker counts, with `sending` and `silent` updated from the reports. */
export function recount(workers: WorkerCounts, run: LiveRun): WorkerCounts {
  const sending = run.accumulator.registry.listWorking(run.accumulator.now).length;
  const counts = {
    ...workers,
    sending,
    silent: findSilentSlots(run).length,
    summary: `${sending}/${workers.planned}`,
  };
  return run.unreadMs > STALE_MS ? markWorkersSilent(counts) : counts;
}
