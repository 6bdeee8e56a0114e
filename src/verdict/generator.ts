import { formatLatency } from '../api/grammar/duration.js';
import type { Threshold } from '../api/grammar/threshold.js';
import { SERIES } from '../api/result/series-names.js';
import type { Workload } from '../api/workload/workload.js';
import { formatCount, formatPercent } from '../text/format.js';
import type { FleetHealth } from '../stats/health.js';
import type { Tally } from '../stats/tally.js';
import { scopeOfWorkloads } from './scope.js';
import { explain, isBroken, isOnDrops, isOnErrors, isOnWorkDone, type Judged } from './thresholds.js';
import { poolTooSmall } from './user-time.js';

/** With its event loop this far behind on average, a worker neither paces nor times requests well. */
const STARVED_LAG_MS = 25;
/** A request waits on the loop several times, and the slowest requests wait longest. */
const LAG_TO_LATENCY = 10;
const MAX_OWN_DROPS = 0.01;

const MORE_WORKERS = 'Add workers, or give each more CPU';

/** The load as the workers delivered it. */
export interface Delivery {
  tally: Tally;
  health: FleetHealth;
  workloads: readonly Workload[];
}

function workloadsIn({ workloads: places }: Threshold, { workloads }: Delivery): readonly Workload[] {
  return workloads.filter((_workload, place) => places?.includes(place) ?? true);
}

function countIn(workloads: readonly Workload[], name: string, { tally }: Delivery): number {
  return tally.series.sum(name, scopeOfWorkloads(workloads)) ?? 0;
}

/** Says so if most of the drops that bear on `threshold` come of a cap on users that is too low. */
function smallPoolOf(threshold: Threshold, delivery: Delivery): string | undefined {
  const all = workloadsIn(threshold, delivery);
  const reasons = all.map((workload) => poolTooSmall(workload, delivery.tally));
  const small = all.filter((_workload, i) => reasons[i]);
  const isMost = countIn(small, SERIES.dropped, delivery) > countIn(all, SERIES.dropped, delivery) / 2;
  return isMost ? reasons.find(Boolean) : undefined;
}

function areDropsMostlyOurs(threshold: Threshold, delivery: Delivery): boolean {
  const all = workloadsIn(threshold, delivery);
  return countIn(all, SERIES.droppedByGenerator, delivery) > countIn(all, SERIES.dropped, delivery) / 2;
}

/** Whether the broken threshold could be the workers' doing rather than the target's. */
export function couldBeOurs(
  { threshold, result, heldWithoutGenerator }: Judged,
  delivery: Delivery,
): boolean {
  const { health } = delivery;
  if (heldWithoutGenerator) return true;
  if (isOnDrops(threshold))
    return areDropsMostlyOurs(threshold, delivery) || smallPoolOf(threshold, delivery) !== undefined;
  if (isOnWorkDone(threshold)) return health.saturated || smallPoolOf(threshold, delivery) !== undefined;
  const excess = (result.actual ?? 0) - (result.limit ?? 0);
  const isOurDelay = excess >= 0 && excess <= LAG_TO_LATENCY * (health.lagMs + health.latenessMs);
  return threshold.unit === 'time' && health.saturated && isOurDelay;
}

/**
 * How the workers fell short, and what to change; or undefined if the figures can be trusted. A threshold
 * that broke by more than the workers can account for is the target's fault, however busy they were.
 */
export function generatorShortfall(judged: readonly Judged[], delivery: Delivery): string | undefined {
  const { tally, health } = delivery;
  const broken = judged.filter(isBroken);
  if (!broken.every((one) => couldBeOurs(one, delivery))) return undefined;
  if (broken.some(({ threshold }) => isOnErrors(threshold)) && tally.total().errorsByKind.has('generator')) {
    return 'Workers ran out of sockets or ports. Add workers, raise their limit on open files, or keep connections alive';
  }
  const onLoad = broken.find(({ threshold }) => isOnDrops(threshold) || isOnWorkDone(threshold));
  const smallPool =
    onLoad && !areDropsMostlyOurs(onLoad.threshold, delivery) && smallPoolOf(onLoad.threshold, delivery);
  if (smallPool) return `${explain(onLoad)}, but ${smallPool}`;
  const state = `the busiest was ${formatPercent(health.utilization)} busy, with its event loop ${formatLatency(health.lagMs)} behind`;
  const due = tally.started + tally.dropped;
  if (tally.droppedByGenerator > MAX_OWN_DROPS * due) {
    return `Workers fell behind and dropped ${formatCount(tally.droppedByGenerator)} of ${formatCount(due)} iterations: ${state}. ${MORE_WORKERS}`;
  }
  const [first] = broken;
  if (first?.heldWithoutGenerator && first !== onLoad) {
    return `${explain(first)}, but it holds without the time for which a worker's thread was blocked. ${MORE_WORKERS}, or have scripts do less at once`;
  }
  if (first) return `${explain(first)}, but the workers may be the cause: ${state}. ${MORE_WORKERS}`;
  const starved = health.saturated && health.lagMs + health.latenessMs > STARVED_LAG_MS;
  return starved
    ? `Workers were starved, so the load and its times are not to be trusted: ${state}. ${MORE_WORKERS}`
    : undefined;
}
