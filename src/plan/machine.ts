import { recordDepartures, recordLaunches } from './departures.js';
import { close, decideEnding } from './ending.js';
import { rosterOf, TEARDOWN_WORKER, type Orders } from './orders.js';
import { adoptSetup, orderNextBatch, startBatches } from './ramp.js';
import { advanceSearch } from './search.js';
import { resegment } from './segments.js';
import type { Policy, Situation } from './situation.js';

const ALWAYS: Policy[] = [recordLaunches, adoptSetup, recordDepartures];
const UNTIL_ENDING: Policy[] = [decideEnding, orderNextBatch, startBatches, resegment, advanceSearch];

export interface Decision {
  /** The same object as before when nothing has changed. Must be stored before the rest is acted on. */
  orders: Orders;
  launch: string[];
  remove: string[];
}

/** A run's state machine: a pure function, the same on a cluster and on a laptop. */
export function decide(before: Orders, situation: Situation): Decision {
  if (before.closedAt !== undefined) return { orders: before, launch: [], remove: [] };
  let orders = before;
  for (const policy of ALWAYS) orders = policy(orders, situation);
  for (const policy of UNTIL_ENDING) if (!orders.ending) orders = policy(orders, situation);
  if (orders.ending) orders = close(orders, situation);
  return { orders, launch: toLaunch(orders, situation), remove: toRemove(orders, situation) };
}

function toLaunch(orders: Orders, { settings }: Situation): string[] {
  if (orders.closedAt !== undefined) return [];
  const launched = new Set(orders.launched);
  const roster = orders.ending ? [] : rosterOf(orders, settings).map(({ worker }) => worker);
  return (orders.teardown ? [TEARDOWN_WORKER] : roster).filter((worker) => !launched.has(worker));
}

/** Workers given up for silent, and those that the run's end finds still starting. */
function toRemove(orders: Orders, { sightings, findings }: Situation): string[] {
  const silent = new Set(
    orders.departures.filter(({ cause }) => cause === 'silent').map(({ worker }) => worker),
  );
  return [...sightings]
    .filter(([worker, { state }]) => {
      if (state === 'running') return silent.has(worker);
      return state === 'starting' && orders.ending && worker !== TEARDOWN_WORKER && !findings.workers[worker];
    })
    .map(([worker]) => worker);
}
