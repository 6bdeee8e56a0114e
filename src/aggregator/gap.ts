import { SERIES } from '../api/result/series-names.js';
import type { Settings } from '../api/settings/settings.js';
import { quotaOf } from '../api/workload/workload.js';
import { batchOf, isLoadWorker, type RunState } from '../plan/run-state.js';
import { Schedule } from '../plan/schedule.js';
import { rounded } from '../stats/counts.js';
import type { Tally } from '../stats/tally.js';
import type { WorkerRecord } from '../store/checkpoint.js';
import type { Loss, Lost } from '../verdict/loss.js';
import { scopeOfWorkloads } from '../verdict/scope.js';
import type { Accumulator } from './accumulator.js';
import { isUnfinished } from './worker-registry.js';

/** The run as it was planned, up to the run time at which it ended. */
interface Planned {
  runState: RunState;
  settings: Settings;
  schedule: Schedule;
  endMs: number;
}

/** The run time at which a worker was given a share. Its segment may have been forgotten, so this is worked out. */
function joinedMs(
  worker: string,
  { readyAt }: WorkerRecord,
  { runState, settings }: Planned,
): number | undefined {
  const batchStartedAt = runState.batches[batchOf(worker, settings)]?.startedAt;
  if (readyAt === undefined || batchStartedAt === undefined) return undefined;
  const joinedAt = Math.max(readyAt, batchStartedAt);
  const goneBefore = runState.departures.some((one) => one.worker === worker && one.at <= joinedAt);
  return goneBefore ? undefined : joinedAt - (runState.startedAt ?? joinedAt);
}

/**
 * For a worker that was cut short, the time from its last report until its share was carried again, or
 * would have ended anyway. Undefined for one that did all its work, or never had any.
 */
function unsentMs(worker: string, entry: WorkerRecord, planned: Planned): number | undefined {
  if (!isLoadWorker(worker) || !isUnfinished(entry)) return undefined;
  const { schedule, endMs } = planned;
  const fromMs = entry.throughMs > 0 ? entry.throughMs : joinedMs(worker, entry, planned);
  const pastItsEnd = Math.max(0, schedule.planTimeAt(endMs) - schedule.endOf(worker));
  return fromMs === undefined
    ? undefined
    : Math.max(0, Math.min(entry.resumedMs ?? Infinity, endMs - pastItsEnd) - fromMs);
}

/** What faults cost a run that has ended; or undefined if it lost nothing. */
export function gapOf(
  { registry, settings, events }: Accumulator,
  runState: RunState,
  total: Tally,
): Lost | undefined {
  const { startedAt, ending } = runState;
  if (startedAt === undefined || !ending) return undefined;
  const schedule = new Schedule(settings, runState);
  const endMs = ending.at - startedAt;
  const lost = { workers: 0, seconds: 0, iterations: 0, rows: 0 };
  for (const [worker, entry] of registry.entries) {
    const unsent = unsentMs(worker, entry, { runState, settings, schedule, endMs });
    lost.seconds += entry.missed + (unsent ?? 0) / 1000;
    if (unsent === undefined) continue;
    if (entry.state !== 'done') lost.workers++;
    lost.rows += entry.latest?.heldRows ?? 0;
  }
  const ranItsCourse = ending.reason === 'ThresholdsHeld' && events.length === 0;
  const troubled = lost.workers + lost.seconds > 0;
  for (const planned of schedule.workloads) {
    const { workload } = planned;
    const count = (name: string): number => total.series.sum(name, scopeOfWorkloads([workload])) ?? 0;
    const quota = quotaOf([workload]);
    if (quota > 0 && ranItsCourse) lost.iterations += quota - count(SERIES.started);
    else if (troubled)
      lost.iterations += Math.max(
        0,
        Math.floor(planned.arrivalsBy(endMs)) - count(SERIES.started) - count(SERIES.dropped),
      );
  }
  return troubled || lost.iterations > 0 ? { ...lost, seconds: rounded(lost.seconds) } : undefined;
}

/** `lost`, beside what the workers did report. */
export function lossOf({ registry, settings }: Accumulator, lost: Lost): Loss {
  const workers = registry.loadWorkers;
  return {
    ...lost,
    reportedSeconds: workers.reduce(
      (sum, { fromMs, throughMs, missed }) => sum + Math.max(0, (throughMs - fromMs) / 1000 - missed),
      0,
    ),
    anyFinished: workers.some(({ exit }) => exit === 'finished' || exit === 'exhausted'),
    quota: quotaOf(settings.workloads),
  };
}
