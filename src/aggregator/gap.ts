import { TEARDOWN_WORKER, type Orders } from '../plan/orders.js';
import { Schedule } from '../plan/schedule.js';
import { rounded } from '../stats/counts.js';
import type { Tally } from '../stats/tally.js';
import type { Lost } from '../verdict/loss.js';
import type { Ledger } from './ledger.js';

/** What faults cost a run that has ended; or undefined if it lost nothing. */
export function gapOf({ roll, settings, events }: Ledger, orders: Orders, total: Tally): Lost | undefined {
  const { startedAt, ending, departures } = orders;
  if (startedAt === undefined || !ending) return undefined;
  const schedule = new Schedule(settings, orders);
  const endMs = ending.at - startedAt;
  const members = new Set(orders.segments.flatMap((segment) => segment.members));
  const lost = { workers: 0, seconds: 0, iterations: 0, rows: 0 };
  for (const [worker, { state, exit, throughMs, missed, latest }] of roll.entries) {
    lost.seconds += missed;
    const departure = departures.find((one) => one.worker === worker);
    const cutShort = state !== 'done' || exit === 'left' || exit === 'cutOff';
    if (worker === TEARDOWN_WORKER || !cutShort || (throughMs === 0 && !members.has(worker))) continue;
    if (state !== 'done') lost.workers++;
    // From its last report until its share was carried again, or would have ended anyway.
    const pastItsEnd = Math.max(0, schedule.planTimeAt(endMs) - schedule.endOf(worker));
    const untilMs = Math.min(departure?.resumedMs ?? Infinity, endMs - pastItsEnd);
    const joinedMs = orders.segments.find((segment) => segment.members.includes(worker))?.fromRunTime ?? 0;
    lost.seconds += Math.max(0, untilMs - (throughMs || joinedMs)) / 1000;
    lost.rows += latest?.heldRows ?? 0;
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
