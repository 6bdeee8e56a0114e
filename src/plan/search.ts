import type { Capacity, Level } from '../api/result/result.js';
import type { Settings } from '../api/settings/settings.js';
import { MAX_LEVELS, toWholeSeconds, type Search } from '../api/workload/search.js';
import { nextPlanTime, type Observation, type Policy } from './observation.js';
import type { PlannedLevel, RunState } from './run-state.js';

/** A rate at the edge of the capacity may fail by chance, so its last try is lower by the precision, or by this much. */
const MAX_STEP_BACK = 0.1;

/** A search ends by trying its best rate again. Splits its levels where that begins. */
function split(levels: readonly Level[]): { searched: readonly Level[]; repeats: readonly Level[] } {
  const at = levels.findIndex(({ perSecond }, i) =>
    levels.slice(0, i).some((earlier) => earlier.perSecond === perSecond && earlier.outcome === 'held'),
  );
  return at === -1
    ? { searched: levels, repeats: [] }
    : { searched: levels.slice(0, at), repeats: levels.slice(at) };
}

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

/** The rate of the next level. Undefined when the search is done. */
export function nextRate(search: Search, levels: readonly Level[]): number | undefined {
  const { searched, repeats } = split(levels);
  const { held } = bracket(searched);
  const last = levels.at(-1);
  if (repeats.length === 0) {
    // A target that a higher level has broken for good must not pass for one whose limit is the level before.
    const mustHoldAgain =
      held > 0 && last?.outcome !== 'held' && levels.some(({ outcome }) => outcome === 'broke');
    return narrow(search, levels) ?? (mustHoldAgain ? held : undefined);
  }
  if (last?.outcome === 'held' || last?.perSecond !== held) return undefined;
  return Number((held * (1 - Math.min(MAX_STEP_BACK, search.precision))).toPrecision(6));
}

/** Doubles the rate until a level fails, then halves the ratio between the two ends. Undefined when they are close. */
function narrow(search: Search, levels: readonly Level[]): number | undefined {
  if (levels.length === 0) return search.from;
  const { held, ceiling } = bracket(levels);
  if (held === 0 || levels.length >= MAX_LEVELS) return undefined;
  if (!ceiling) return held < search.to ? Math.min(search.to, 2 * held) : undefined;
  if (ceiling.perSecond <= held * (1 + search.precision)) return undefined;
  // As few digits as leave it between the two ends.
  return [3, 4, 5, 6]
    .map((digits) => Number(Math.sqrt(held * ceiling.perSecond).toPrecision(digits)))
    .find((middle) => middle > held && middle < ceiling.perSecond);
}

export function capacityOf(levels: readonly Level[]): Capacity {
  const { searched, repeats } = split(levels);
  const { held, ceiling } = bracket(searched);
  const broke = ceiling?.outcome === 'broke';
  const last = repeats.at(-1);
  return {
    perSecond: last?.outcome === 'held' ? last.perSecond : held,
    atLeast: !broke,
    ...(broke && { brokeFirst: ceiling.broke }),
    ...(last && { confirmed: last.outcome === 'held' }),
    levels: [...levels],
  };
}

/** How long after a level its iterations are waited for. An iteration is meant to be shorter than `settleFor`. */
export function drainLimitMs(
  { settleMs }: Search,
  { timeoutMs, gracefulStopMs, workloads }: Settings,
): number {
  const thinkMs = Math.max(...workloads.map(({ thinkTime }) => thinkTime.maxMs));
  return Math.max(timeoutMs, gracefulStopMs, settleMs) + thinkMs;
}

export const advanceSearch: Policy = (runState, observation) => {
  const { settings, fleetStatus, now } = observation;
  const { search } = settings;
  if (!search || runState.startedAt === undefined) return runState;
  const { levels = [] } = fleetStatus;
  const current = runState.trials.at(-1);
  const level = levels[runState.trials.length - 1];
  if (current && !level) return runState;

  const fromMs = current ? toWholeSeconds(nextPlanTime(runState, observation)) : 0;
  if (current && current.untilMs > fromMs) {
    return { ...runState, trials: runState.trials.with(-1, { ...current, untilMs: fromMs }) };
  }
  const retry = level?.outcome === 'generator' ? afterGrowth(runState, observation) : 'no';
  if (retry === 'wait') return runState;
  const perSecond = retry === 'now' ? current?.perSecond : nextRate(search, levels);
  if (perSecond === undefined)
    return { ...runState, ending: { reason: 'CapacityFound', message: '', at: now } };
  if (current && level?.outcome !== 'held' && !hasRecovered(current, fromMs, search, observation))
    return runState;
  const judgedFromMs = Math.max(fromMs + search.settleMs, toWholeSeconds(settings.warmUpMs));
  const untilMs = judgedFromMs + search.holdMs;
  const next = { perSecond, fromMs, judgedFromMs, untilMs, batches: startedBatches(runState) };
  return { ...runState, trials: [...runState.trials, next] };
};

function startedBatches({ batches }: RunState): number {
  return batches.filter(({ startedAt }) => startedAt !== undefined).length;
}

/** Whether a level that the workers could not deliver is to be tried again, with more of them. */
function afterGrowth(runState: RunState, { settings, now }: Observation): 'now' | 'wait' | 'no' {
  const started = startedBatches(runState);
  if (runState.trials.length >= MAX_LEVELS) return 'no';
  if (started > (runState.trials.at(-1)?.batches ?? started)) return 'now';
  const newest = runState.batches.at(-1);
  const stuck = newest && newest.startedAt === undefined && now > newest.orderedAt + settings.startTimeoutMs;
  return started < settings.maxBatches && !stuck ? 'wait' : 'no';
}

/** The target gets its rest, and time to work off what the broken level left queued. */
function hasRecovered(
  broken: PlannedLevel,
  planTime: number,
  search: Search,
  { fleetStatus, settings }: Observation,
): boolean {
  const rested = planTime - broken.untilMs;
  return (
    rested >= search.recoverMs &&
    (fleetStatus.idle === true || rested >= search.recoverMs + drainLimitMs(search, settings))
  );
}
