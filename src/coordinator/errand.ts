import type { Cause } from '../api/result/reasons.js';
import type { Settings } from '../api/settings/settings.js';
import type { LogState, RunBus } from '../bus/bus.js';
import { advanceErrand, describeErrandWorker, type Errand, type ErrandKind } from '../plan/errand.js';
import type { ProcessStatus } from '../plan/observation.js';
import { STATE_FORMAT } from '../plan/run-state.js';
import type { Fleet } from './coordinator.js';

export interface ErrandOptions<T> {
  kind: ErrandKind;
  settings: Pick<Settings, 'startTimeoutMs' | 'deadlineMs'>;
  isQueued?: boolean;
  /** Returns what the errand's worker has produced, or undefined if there is nothing yet. */
  findOutcome: (status: ProcessStatus | undefined, log: LogState) => T | undefined | Promise<T | undefined>;
}

export type ErrandTurn<T> = { outcome: T } | { failure: Cause } | { progress: string };

/**
 * Observes, decides, stores and acts once for an errand, and starts the errand if it is new. Resolves to undefined if
 * the bus no longer has the run.
 */
export async function stepErrand<T>(
  bus: RunBus,
  fleet: Fleet,
  { kind, settings, isQueued, findOutcome }: ErrandOptions<T>,
): Promise<ErrandTurn<T> | undefined> {
  // The workers are observed first, so that the log includes the report of any worker that is seen to have exited.
  const processStatuses = fleet.observe();
  const log = await bus.logState();
  if (!log) return undefined;
  const { now } = log;
  const stored = await bus.read('errand');
  const errand: Errand = stored?.value.worker.startsWith(kind.prefix)
    ? stored.value
    : { format: STATE_FORMAT, worker: `${kind.prefix}0`, orderedAt: now, launched: false };
  const outcome = await findOutcome(processStatuses.get(errand.worker), log);
  if (outcome !== undefined) return { outcome };
  // The guard rails limit the deadline, but not the start timeout.
  const startTimeoutMs = Math.min(settings.startTimeoutMs, settings.deadlineMs);
  const next = advanceErrand(errand, kind, { now, startTimeoutMs, processStatuses, isQueued });
  if ('reason' in next) return { failure: next };
  if (next !== stored?.value) await bus.write('errand', next, stored?.revision ?? 0);
  const replaced = [...processStatuses].filter(
    ([worker, { state }]) => worker.startsWith(kind.prefix) && worker !== next.worker && state !== 'ended',
  );
  fleet.remove(replaced.map(([worker]) => worker));
  fleet.launch(next.launched || isQueued ? [] : [next.worker]);
  return {
    progress: `The worker that ${kind.task} ${describeErrandWorker(processStatuses.get(next.worker))}`,
  };
}
