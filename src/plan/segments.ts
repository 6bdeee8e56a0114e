import { LEAD_MS, rosterOf, slotOf, type Departure, type Segment } from './orders.js';
import { Schedule } from './schedule.js';
import { hasBeenReady, type Policy } from './situation.js';

/** Segments that ended longer ago than this are of no use to any worker. */
const KEEP_MS = 5000;

/** Appends a segment whenever the members, the level or the pause differ from the last one's. */
export const resegment: Policy = (orders, situation) => {
  const { settings, controls, now } = situation;
  if (orders.startedAt === undefined) return orders;
  const last = orders.segments.at(-1);
  const members = rosterOf(orders, settings)
    .filter(
      ({ worker, batch }) =>
        orders.batches[batch]?.startedAt !== undefined && hasBeenReady(worker, situation),
    )
    .map(({ worker }) => worker);
  // A search sets its own rates: scaling them would make its answer false.
  const level = settings.shape.kind === 'search' ? 1 : controls.loadPercent / 100;
  const { paused } = controls;
  if (last?.level === level && last.paused === paused && last.members.join() === members.join())
    return orders;

  const schedule = new Schedule(settings, orders);
  const fromRunTime = last ? Math.max(last.fromRunTime, now + LEAD_MS - orders.startedAt) : 0;
  const segment: Segment = {
    epoch: (last?.epoch ?? 0) + 1,
    fromRunTime,
    fromPlanTime: schedule.planTimeAt(fromRunTime),
    fromArrival: schedule.arrivalsBy(fromRunTime),
    level,
    paused,
    members,
  };
  const oldest = orders.segments.findLastIndex((older) => older.fromRunTime <= fromRunTime - KEEP_MS);
  // In a batch ramp only its replacement takes up a worker's share. In the other shapes any member does.
  const isCarried = ({ worker }: Departure): boolean =>
    members.some((member) => settings.shape.kind !== 'batch' || slotOf(member) === slotOf(worker));
  return {
    ...orders,
    segments: [...orders.segments.slice(Math.max(0, oldest)), segment],
    departures: orders.departures.map((departure) =>
      departure.resumedMs === undefined && isCarried(departure)
        ? { ...departure, resumedMs: fromRunTime }
        : departure,
    ),
    adjusted: orders.adjusted || paused || level !== 1,
  };
};
