import type { Phase, WorkerCounts } from '../api/status.js';
import { formatCount, plural } from '../api/text.js';
import { awaited } from './ending.js';
import { incarnationOf, rosterOf, slotOf, type Orders } from './orders.js';
import { Schedule } from './schedule.js';
import { isDone, planTimeOf, unreadyPosts, whyNotReady, type Situation } from './situation.js';

/** Where a run is, for people. No decision depends on this. */
export interface Progress {
  phase: Phase;
  message: string;
  workers: WorkerCounts;
}

export function progressOf(orders: Orders, situation: Situation): Progress {
  const phase = phaseOf(orders, situation);
  const workers = countWorkers(orders, situation);
  return { phase, workers, message: waitingFor(orders, situation) ?? doing(orders, phase, workers) };
}

function phaseOf(orders: Orders, situation: Situation): Phase {
  const { settings, controls } = situation;
  const { shape } = settings;
  if (orders.ending) return 'RampingDown';
  if (controls.paused) return 'Paused';
  if (orders.startedAt === undefined) return 'Pending';
  let time = planTimeOf(orders, situation);
  if (time >= new Schedule(settings, orders).endOf('0-0')) return 'RampingDown';
  if (shape.kind === 'batch') return orders.fullLoadMs === undefined ? 'RampingUp' : 'Running';
  const legs = shape.kind === 'closed' ? shape.users : shape.kind === 'open' ? shape.rate : [];
  const leg = legs.find(({ durationMs }) => (time -= durationMs) < 0);
  if (!leg || leg.from === leg.to) return 'Running';
  return leg.to > leg.from ? 'RampingUp' : 'RampingDown';
}

function countWorkers(orders: Orders, situation: Situation): WorkerCounts {
  const { settings, findings } = situation;
  const roster = rosterOf(orders, settings).map(({ worker }) => worker);
  const launched = new Set(orders.launched);
  const isSilent = (worker: string): boolean => findings.workers[worker]?.silentSince !== undefined;
  const members = orders.segments.at(-1)?.members ?? [];
  const sending = orders.ending
    ? 0
    : members.filter((worker) => !isDone(worker, situation) && !isSilent(worker)).length;
  const planned = Math.max(settings.batchCount, orders.batches.length) * settings.batchSize;
  return {
    planned,
    created: roster.filter((worker) => launched.has(worker)).length,
    sending,
    silent: roster.filter(isSilent).length,
    finished: roster.filter((worker) => isDone(worker, situation)).length,
    replaced: orders.departures.filter(({ replaced }) => replaced).length,
    summary: `${sending}/${planned}`,
  };
}

function waitingFor(orders: Orders, situation: Situation): string | undefined {
  if (orders.closedAt !== undefined) return 'Waiting for the aggregator to give the result';
  if (orders.teardown) return 'Running teardownRun';
  if (orders.ending) return `Waiting for ${plural(awaited(orders, situation).length, 'worker')} to finish`;
  const silent = rosterOf(orders, situation.settings).find(
    ({ worker }) => situation.findings.workers[worker]?.silentSince,
  );
  if (silent) return `Worker ${silent.slot} is silent`;
  const unready = unreadyPosts(orders, situation).map(({ worker }) => ({
    worker,
    why: whyNotReady(worker, situation),
  }));
  const shown = unready.find(({ why }) => why.startsWith('cannot')) ?? unready[0];
  if (!shown) return undefined;
  const who = incarnationOf(shown.worker) === 0 ? 'Worker' : 'The replacement for worker';
  // For its first moments every healthy worker is running and unheard.
  const orderedAt = Math.max(orders.batches.at(-1)?.orderedAt ?? 0, orders.departures.at(-1)?.at ?? 0);
  const early = shown.why.startsWith('is running') && situation.now - orderedAt < 15_000;
  return `${who} ${slotOf(shown.worker)} ${early ? 'is starting' : shown.why}`;
}

function doing({ trials, segments }: Orders, phase: Phase, { sending, planned }: WorkerCounts): string {
  if (phase === 'Paused') return 'Paused by spec.paused';
  if (phase === 'Pending') return 'Waiting to create the next batch';
  const trial = trials.at(-1);
  if (trial) return `Level ${trials.length}: ${formatCount(trial.perSecond)} per second`;
  const level = segments.at(-1)?.level ?? 1;
  return `${sending} of ${plural(planned, 'worker')} sending${level === 1 ? '' : `, at ${Math.round(level * 100)}%`}`;
}
