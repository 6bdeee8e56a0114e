import { SERIES } from '../api/result/series-names.js';
import { sumIterationQuotas } from '../api/workload/workload.js';
import { getWorkerSlot, type Departure, type RunState } from '../plan/run-state.js';
import { Schedule } from '../plan/schedule.js';
import { roundToFourDigits } from '../stats/counts.js';
import type { Tally } from '../stats/tally.js';
import type { Loss, Lost } from '../verdict/loss.js';
import { createWorkloadsScope } from '../verdict/scope.js';
import type { Accumulator } from './accumulator.js';
import { findUnsentTime } from './unsent-time.js';

const MAX_DEPARTURES_NAMED = 3;

/** Returns a sentence, without its final period, that says how a worker was lost. */
export function describeDeparture({ worker, message }: Departure): string {
  return `Worker ${getWorkerSlot(worker)} ${message.replace(/\.$/, '')}`;
}

/** Returns what a finished run lost to faults, or undefined if it lost nothing. */
export function computeLost(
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
    const unsent = findUnsentTime(worker, entry, { runState, settings, schedule, endMs });
    lost.seconds += entry.missed + (unsent ? unsent.toMs - unsent.fromMs : 0) / 1000;
    if (unsent === undefined) continue;
    if (entry.state !== 'done') lost.workers++;
    lost.rows += entry.latest?.heldRows ?? 0;
  }
  const ranItsCourse = ending.reason === 'ThresholdsHeld' && events.length === 0;
  const troubled = lost.workers + lost.seconds + total.missed > 0;
  for (const planned of schedule.workloads) {
    const { workload } = planned;
    const count = (name: string): number => total.series.sum(name, createWorkloadsScope([workload])) ?? 0;
    const quota = sumIterationQuotas([workload]);
    if (quota > 0 && ranItsCourse) lost.iterations += quota - count(SERIES.started) - count(SERIES.dropped);
    else if (troubled)
      lost.iterations += Math.max(
        0,
        Math.floor(planned.countArrivalsBy(endMs)) - count(SERIES.started) - count(SERIES.dropped),
      );
  }
  return troubled || lost.iterations > 0 ? { ...lost, seconds: roundToFourDigits(lost.seconds) } : undefined;
}

/** Returns `lost` together with what the workers did report. */
export function toLoss({ registry, settings }: Accumulator, runState: RunState, lost: Lost): Loss {
  const workers = registry.loadWorkers;
  return {
    ...lost,
    reportedSeconds: workers.reduce(
      (sum, { fromMs, throughMs, missed }) => sum + Math.max(0, (throughMs - fromMs) / 1000 - missed),
      0,
    ),
    anyFinished: workers.some(({ exit }) => exit === 'finished' || exit === 'exhausted'),
    quota: sumIterationQuotas(settings.workloads),
    departures: runState.departures
      .filter(({ cause }) => cause !== 'left')
      .slice(0, MAX_DEPARTURES_NAMED)
      .map(describeDeparture),
  };
}
