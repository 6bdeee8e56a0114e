import { formatLatency } from '../api/grammar/duration.js';
import type { Scoped } from '../api/grammar/threshold.js';
import { CRITERIA, type Criterion } from '../api/result/criteria.js';
import { SERIES } from '../api/result/series-names.js';
import type { Workload } from '../api/workload/workload.js';
import type { FleetHealth } from '../stats/health.js';
import type { Tally } from '../stats/tally.js';
import { formatCount, formatPercent } from '../text/format.js';
import { count } from './measure.js';
import { scopeOfWorkloads } from './scope.js';
import { demandsWork, isOnDrops } from './subjects.js';
import type { Judged } from './thresholds.js';
import { poolTooSmall } from './user-time.js';
import { workerErrors } from './worker-faults.js';

/** With its event loop this far behind on average, a worker neither paces nor times requests well. */
const STARVED_LAG_MS = 25;
/** A request waits on the loop several times, and the slowest requests wait longest. */
const LAG_TO_LATENCY = 10;
const MAX_OWN_DROPS = 0.01;
const MAX_OWN_ERRORS = 0.1;
/** A worker that is this busy, and uses under half as much CPU, is waiting for a processor. */
const MIN_BUSY_FOR_HOST = 0.5;

/** The load as the workers delivered it. */
export interface Delivery {
  tally: Tally;
  health: FleetHealth;
  workloads: readonly Workload[];
}

export function workloadsIn({ workloads: places }: Scoped, { workloads }: Delivery): readonly Workload[] {
  return workloads.filter((_workload, place) => places?.includes(place) ?? true);
}

/** How the workers fell short, and what to change. */
export function describeWorkers({ tally, health }: Delivery): string {
  const { utilization, cpu, lagMs } = health;
  if (tally.total().errorsByKind.has('generator'))
    return 'workers ran out of sockets or ports. Add workers, raise their limit on open files, or keep connections alive';
  const busy = `the busiest worker was ${formatPercent(utilization)} busy`;
  if (utilization >= MIN_BUSY_FOR_HOST && cpu < utilization / 2)
    return `${busy}, but its host gave it too little CPU (${Number(cpu.toPrecision(2))} of a core). Free up the host, or raise the workers' CPU request and limit`;
  if (health.saturated || tally.droppedByGenerator > 0)
    return `${busy}, with its event loop ${formatLatency(lagMs)} behind. Add workers, or give each more CPU`;
  return "a worker's thread was blocked for a time. Add workers, give each more CPU, or have scripts do less at once";
}

/** Says so if most of the drops in `subject`'s workloads come of a cap on users that is too low. */
export function smallPoolIn(subject: Scoped, delivery: Delivery): string | undefined {
  const { tally } = delivery;
  const dropsIn = (workloads: readonly Workload[], name: string = SERIES.dropped): number =>
    count(tally, name, scopeOfWorkloads(workloads));
  const all = workloadsIn(subject, delivery);
  const reasons = all.map((workload) => poolTooSmall(workload, tally));
  const small = all.filter((_workload, i) => reasons[i]);
  const isMost = dropsIn(small) - dropsIn(small, SERIES.droppedByGenerator) >= dropsIn(all) / 2;
  return isMost ? reasons.find(Boolean) : undefined;
}

/** A saturated worker also lowers every rate and adds to every time, by more than it can mark. */
function isWithinSaturation({ threshold, result }: Judged, delivery: Delivery): boolean {
  const { tally, health } = delivery;
  if (isOnDrops(threshold)) {
    const scope = scopeOfWorkloads(workloadsIn(threshold, delivery));
    return count(tally, SERIES.droppedByGenerator, scope) > count(tally, SERIES.dropped, scope) / 2;
  }
  if (demandsWork(threshold)) return health.saturated;
  const excess = (result.actual ?? 0) - (result.limit ?? 0);
  const isOurDelay = excess >= 0 && excess <= LAG_TO_LATENCY * (health.lagMs + health.latenessMs);
  return threshold.unit === 'time' && health.saturated && isOurDelay;
}

/**
 * Why a broken threshold may be the workers' doing, and what to change. Undefined if it broke by more than the workers
 * can account for: it is then the target's fault, however busy they were.
 */
export function workerExcuse(judged: Judged, delivery: Delivery): string | undefined {
  const { threshold, heldWithoutGenerator } = judged;
  const smallPool = (isOnDrops(threshold) || demandsWork(threshold)) && smallPoolIn(threshold, delivery);
  if (smallPool) return smallPool;
  return heldWithoutGenerator === true || isWithinSaturation(judged, delivery)
    ? `the workers may be the cause: ${describeWorkers(delivery)}`
    : undefined;
}

function shortfallOf({ tally, health }: Delivery): string | undefined {
  const [due, sent, errors] = [tally.started + tally.dropped, tally.total().sent, workerErrors(tally)];
  if (tally.droppedByGenerator > MAX_OWN_DROPS * due)
    return `Workers fell behind and dropped ${formatCount(tally.droppedByGenerator)} of ${formatCount(due)} iterations`;
  if (errors > MAX_OWN_ERRORS * sent)
    return `Workers caused ${formatCount(errors)} of ${formatCount(sent)} requests to fail`;
  const isStarved = health.saturated && health.lagMs + health.latenessMs > STARVED_LAG_MS;
  return isStarved ? 'Workers were starved, so the load and its times cannot be trusted' : undefined;
}

/** Whether the workers delivered the load, whatever the thresholds say. */
export function workersCriterion(delivery: Delivery): Criterion {
  const name = CRITERIA.workers;
  const shortfall = shortfallOf(delivery);
  return shortfall === undefined
    ? { name, message: 'The workers kept up with the load' }
    : { name, reason: 'GeneratorSaturated', message: `${shortfall}: ${describeWorkers(delivery)}` };
}
