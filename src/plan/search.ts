import { MAX_LEVELS, type Search } from '../api/defaults.js';
import type { Capacity, Level } from '../api/result.js';
import type { Orders, Trial } from './orders.js';
import { nextPlanTime, type Policy, type Situation } from './situation.js';

/** The best rate that held, and the lowest above it that did not. A later try of a rate replaces an earlier. */
function bracket(levels: readonly Level[]): { held: number; ceiling: Level | undefined } {
  const latest = [...new Map(levels.map((level) => [level.perSecond, level])).values()];
  const held = Math.max(
    0,
    ...latest.filter(({ outcome }) => outcome === 'held').map(({ perSecond }) => perSecond),
  );
  const above = latest.filter(({ outcome, perSecond }) => outcome !== 'held' && perSecond > held);
  return { held, ceiling: above.sort((a, b) => a.perSecond - b.perSecond)[0] };
}

/** Doubles the rate until a level fails, then halves the ratio between the two ends. Undefined when done. */
export function nextRate(search: Search, levels: readonly Level[]): number | undefined {
  if (levels.length === 0) return search.from;
  const { held, ceiling } = bracket(levels);
  if (held === 0 || levels.length >= MAX_LEVELS) return undefined;
  if (!ceiling) return held < search.to ? Math.min(search.to, 2 * held) : undefined;
  if (ceiling.perSecond <= held * (1 + search.precision)) return undefined;
  const middle = Number(Math.sqrt(held * ceiling.perSecond).toPrecision(3));
  return middle > held && middle < ceiling.perSecond ? middle : undefined;
}

export function capacityOf(levels: readonly Level[]): Capacity {
  const { held, ceiling } = bracket(levels);
  const broke = ceiling?.outcome === 'broke';
  return {
    perSecond: held,
    atLeast: !broke,
    ...(broke && { brokeFirst: ceiling.broke }),
    levels: [...levels],
  };
}

export const advanceSearch: Policy = (orders, situation) => {
  const { settings, findings, now } = situation;
  const { shape } = settings;
  if (shape.kind !== 'search' || orders.startedAt === undefined) return orders;
  const { levels = [] } = findings;
  const current = orders.trials.at(-1);
  const level = levels[orders.trials.length - 1];
  if (current && !level) return orders;

  // Levels begin and end on whole seconds, as reports do.
  const fromMs = current ? Math.ceil(nextPlanTime(orders, situation) / 1000) * 1000 : 0;
  if (current && current.untilMs > fromMs) {
    return { ...orders, trials: orders.trials.with(-1, { ...current, untilMs: fromMs }) };
  }
  const retry = level?.outcome === 'generator' ? afterGrowth(orders, situation) : 'no';
  if (retry === 'wait') return orders;
  const perSecond = retry === 'now' ? current?.perSecond : nextRate(shape, levels);
  if (perSecond === undefined)
    return { ...orders, ending: { reason: 'CapacityFound', message: '', at: now } };
  if (current && level?.outcome !== 'held' && !hasRecovered(current, fromMs, shape, situation)) return orders;
  return {
    ...orders,
    trials: [
      ...orders.trials,
      { perSecond, fromMs, untilMs: fromMs + shape.settleMs + shape.holdMs, batches: startedBatches(orders) },
    ],
  };
};

function startedBatches({ batches }: Orders): number {
  return batches.filter(({ startedAt }) => startedAt !== undefined).length;
}

/** Whether a level that the workers could not deliver is to be tried again, with more of them. */
function afterGrowth(orders: Orders, { settings, now }: Situation): 'now' | 'wait' | 'no' {
  const started = startedBatches(orders);
  if (orders.trials.length >= MAX_LEVELS) return 'no';
  if (started > (orders.trials.at(-1)?.batches ?? started)) return 'now';
  const newest = orders.batches.at(-1);
  const stuck = newest && newest.startedAt === undefined && now > newest.orderedAt + settings.startTimeoutMs;
  return started < settings.maxBatches && !stuck ? 'wait' : 'no';
}

/** The target gets its rest, and time to work off what the broken level left queued. */
function hasRecovered(
  broken: Trial,
  planTime: number,
  search: Search,
  { findings, settings }: Situation,
): boolean {
  const rested = planTime - broken.untilMs;
  return (
    rested >= search.recoverMs && (findings.idle === true || rested >= search.recoverMs + settings.timeoutMs)
  );
}
