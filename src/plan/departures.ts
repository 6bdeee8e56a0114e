import { rosterOf, slotOf, TEARDOWN_WORKER, type Departure, type Orders } from './orders.js';
import { tooLateFor, type Policy, type Situation } from './situation.js';

/** A slot's worker is replaced after this many crashes less one. Evictions are not counted. */
export const MAX_CRASHES = 3;
/** Keeps the orders bounded on a cluster that evicts without end. */
export const MAX_DEPARTURES = 1000;

export const recordLaunches: Policy = (orders, { sightings, findings }) => {
  const known = new Set(orders.launched);
  const sighted = [...sightings].filter(([, { state }]) => state !== 'refused').map(([worker]) => worker);
  const fresh = new Set(
    [...sighted, ...Object.keys(findings.workers)].filter((worker) => !known.has(worker)),
  );
  return fresh.size === 0 ? orders : { ...orders, launched: [...orders.launched, ...fresh] };
};

/** A share moves only when its worker is known to have stopped sending, so the load never doubles. */
export const recordDepartures: Policy = (orders, situation) => {
  const launched = new Set(orders.launched);
  const tooLate = tooLateFor(orders, situation);
  const departures = rosterOf(orders, situation.settings).flatMap(({ worker }) => {
    const gone = launched.has(worker) ? howGone(worker, situation) : undefined;
    if (!gone) return [];
    const spent = gone.cause === 'crashed' && crashesOf(orders, slotOf(worker)) + 1 >= MAX_CRASHES;
    return { worker, at: situation.now, ...gone, replaced: !spent && !tooLate(worker) };
  });
  return departures.length === 0 ? orders : { ...orders, departures: [...orders.departures, ...departures] };
};

export function crashesOf({ departures }: Orders, slot: number): number {
  return departures.filter(
    ({ worker, cause }) => cause === 'crashed' && worker !== TEARDOWN_WORKER && slotOf(worker) === slot,
  ).length;
}

function howGone(worker: string, situation: Situation): Pick<Departure, 'cause' | 'message'> | undefined {
  const { findings, sightings, now, silenceLimitMs } = situation;
  const { state, exit, silentSince = now } = findings.workers[worker] ?? {};
  const sighting = sightings.get(worker);
  if (state === 'leaving' || exit === 'left') return { cause: 'left', message: 'was evicted or deleted' };
  if (exit === 'cutOff') return { cause: 'silent', message: 'lost touch and stopped by itself' };
  if (state === 'done') return undefined;
  // A pod that was deleted by force may live on, so one that was ready is waited for like any silent one.
  if (!sighting && state !== 'ready') return { cause: 'left', message: 'was deleted' };
  if (sighting?.state === 'ended' && sighting.how !== 'reported')
    return { cause: sighting.how, message: sighting.message };
  // By now it has stopped by itself. The margin covers a report that was acknowledged late.
  const cannotBeSending = now - silentSince > silenceLimitMs * 1.1;
  return cannotBeSending ? { cause: 'silent', message: 'fell silent' } : undefined;
}
