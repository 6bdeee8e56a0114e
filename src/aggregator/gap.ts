import { TEARDOWN_WORKER, type Orders } from '../plan/orders.js';
import { Schedule } from '../plan/schedule.js';
import { rounded } from '../stats/counts.js';
import type { Tally } from '../stats/tally.js';
import type { Lost } from '../verdict/loss.js';
import type { Ledger } from './ledger.js';
import type { Entry } from './roll.js';

/** The run as its orders planned it, up to the run time at which it ended. */
interface Planned {
  orders: Orders;
  schedule: Schedule;
  endMs: number;
}

/**
 * For a worker that was cut short, the time from its last report until its share was carried again, or
 * would have ended anyway. Undefined for one that did all its work, or never had any.
 */
function unsentMs(worker: string, entry: Entry, { orders, schedule, endMs }: Planned): number | undefined {
  const { state, exit, throughMs } = entry;
  const joined = orders.segments.find(({ members }) => members.includes(worker));
  const cutShort = state !== 'done' || exit === 'left' || exit === 'cutOff';
  if (worker === TEARDOWN_WORKER || !cutShort || (throughMs === 0 && !joined)) return undefined;
  const resumedMs = orders.departures.find((one) => one.worker === worker)?.resumedMs ?? Infinity;
  const pastItsEnd = Math.max(0, schedule.planTimeAt(endMs) - schedule.endOf(worker));
  return Math.max(0, Math.min(resumedMs, endMs - pastItsEnd) - (throughMs || (joined?.fromRunTime ?? 0)));
}

/** What faults cost a run that has ended; or undefined if it lost nothing. */
export function gapOf({ roll, settings, events }: Ledger, orders: Orders, total: Tally): Lost | undefined {
  const { startedAt, ending } = orders;
  if (startedAt === undefined || !ending) return undefined;
  const schedule = new Schedule(settings, orders);
  const endMs = ending.at - startedAt;
  const lost = { workers: 0, seconds: 0, iterations: 0, rows: 0 };
  for (const [worker, entry] of roll.entries) {
    const unsent = unsentMs(worker, entry, { orders, schedule, endMs });
    lost.seconds += entry.missed + (unsent ?? 0) / 1000;
    if (unsent === undefined) continue;
    if (entry.state !== 'done') lost.workers++;
    lost.rows += entry.latest?.heldRows ?? 0;
  }
  const { shape } = settings;
  const ranItsCourse = ending.reason === 'ThresholdsHeld' && events.length === 0;
  const troubled = lost.workers + lost.seconds > 0;
  if (shape.kind === 'fixed' && ranItsCourse) {
    lost.iterations = shape.iterations - total.started;
  } else if ('pool' in shape && troubled) {
    lost.iterations = Math.max(0, Math.floor(schedule.arrivalsBy(endMs)) - total.started - total.dropped);
  }
  return troubled || lost.iterations > 0 ? { ...lost, seconds: rounded(lost.seconds) } : undefined;
}
