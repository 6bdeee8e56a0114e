import { formatLatency } from '../api/grammar/duration.js';
import type { Scoped } from '../api/grammar/threshold.js';
import { CRITERIA, type Criterion } from '../api/result/criteria.js';
import { SERIES } from '../api/result/series-names.js';
import { listCoveredWorkloads } from '../api/settings/time-range.js';
import type { Workload } from '../api/workload/workload.js';
import type { FleetHealth } from '../stats/health.js';
import type { Tally } from '../stats/tally.js';
import { formatCount, formatPercent } from '../text/format.js';
import { count } from './measure.js';
import { createWorkloadsScope } from './scope.js';
import { demandsWork, isOnDrops } from './subjects.js';
import type { Judged } from './thresholds.js';
import { explainPoolTooSmall } from './user-time.js';
import { countWorkerErrors } from './worker-faults.js';

/** A worker whose mean event loop lag exceeds this value cannot pace or time requests accurately. */
const STARVED_LAG_MS = 25;
/**
 * Lag is multiplied by this factor, because a request waits for the event loop several times, and the slowest requests
 * wait longest.
 */
const LAG_TO_LATENCY = 10;
const MAX_OWN_DROPS = 0.01;
const MAX_OWN_ERRORS = 0.1;
/** A worker that is at least this busy, but whose CPU use is under half its utilization, is waiting for a CPU. */
const MIN_BUSY_FOR_HOST = 0.5;

/** The load as the workers delivered it. */
export interface Delivery {
  tally: Tally;
  health: FleetHealth;
  workloads: readonly Workload[];
}

export function selectWorkloads(subject: Scoped, { workloads }: Delivery): readonly Workload[] {
  return listCoveredWorkloads(subject, workloads);
}

/** Describes how the workers fell short, and what to change. */
export function describeWorkers({ tally, health }: Delivery): string {
  const { utilization, cpu, lagMs } = health;
  if (tally.total().errorsByKind.has('generator'))
    return 'workers ran out of sockets or ports. Add workers, raise their limit on open files, or keep connections alive';
  const busy = `the busiest worker was ${formatPercent(utilization)} busy`;
  if (utilization >= MIN_BUSY_FOR_HOST && cpu < utilization / 2)
    return `${busy}, but its host gave it too little CPU (${Number(cpu.toPrecision(2))} of a core). Free up the host, or raise the workers' CPU request and limit`;
  if (health.saturated || tally.droppedByGenerator > 0)
    return `${busy}, with an event loop lag of ${formatLatency(lagMs)}. Add workers, or give each worker more CPU`;
  return "a worker's thread was temporarily blocked. Add workers, give each worker more CPU, or do less synchronous work in scripts";
}

/** Returns a message if most drops in the workloads of `subject` were caused by a user limit that is too low. */
export function describeSmallPool(subject: Scoped, delivery: Delivery): string | undefined {
  const { tally } = delivery;
  const countDrops = (workloads: readonly Workload[], name: string = SERIES.dropped): number =>
    count(tally, name, createWorkloadsScope(workloads));
  const all = selectWorkloads(subject, delivery);
  const reasons = all.map((workload) => explainPoolTooSmall(workload, tally));
  const small = all.filter((_workload, i) => reasons[i]);
  const isMost = countDrops(small) - countDrops(small, SERIES.droppedByGenerator) >= countDrops(all) / 2;
  return isMost ? reasons.find(Boolean) : undefined;
}

/**
 * Returns whether saturated workers could explain a broken threshold. A saturated worker lowers every rate and
 * increases every time, by more than it can mark in its samples.
 */
function isWithinSaturation({ threshold, result }: Judged, delivery: Delivery): boolean {
  const { tally, health } = delivery;
  if (isOnDrops(threshold)) {
    const scope = createWorkloadsScope(selectWorkloads(threshold, delivery));
    return count(tally, SERIES.droppedByGenerator, scope) > count(tally, SERIES.dropped, scope) / 2;
  }
  const excess = (result.actual ?? 0) - (result.limit ?? 0);
  if (demandsWork(threshold)) return health.saturated && excess <= 0;
  const isOurDelay = excess >= 0 && excess <= LAG_TO_LATENCY * (health.lagMs + health.latenessMs);
  return threshold.unit === 'time' && health.saturated && isOurDelay;
}

/**
 * Explains how the workers may have broken a threshold, and what to change. Returns undefined if the threshold broke by
 * more than the workers can account for. The target is then at fault, however busy the workers were.
 */
export function explainWorkerFault(judged: Judged, delivery: Delivery): string | undefined {
  const { threshold, heldWithoutGenerator } = judged;
  // A k6 script chooses its own number of VUs, so running out of them is its failure.
  const smallPool =
    !threshold.k6 &&
    (isOnDrops(threshold) || demandsWork(threshold)) &&
    describeSmallPool(threshold, delivery);
  if (smallPool) return smallPool;
  return heldWithoutGenerator === true || isWithinSaturation(judged, delivery)
    ? `the workers may be the cause: ${describeWorkers(delivery)}`
    : undefined;
}

function describeShortfall({ tally, health }: Delivery): string | undefined {
  const [due, sent, errors] = [tally.started + tally.dropped, tally.total().sent, countWorkerErrors(tally)];
  if (tally.droppedByGenerator > MAX_OWN_DROPS * due)
    return `Workers fell behind and dropped ${formatCount(tally.droppedByGenerator)} of ${formatCount(due)} iterations`;
  if (errors > MAX_OWN_ERRORS * sent)
    return `Workers caused ${formatCount(errors)} of ${formatCount(sent)} requests to fail`;
  const isStarved = health.saturated && health.lagMs + health.latenessMs > STARVED_LAG_MS;
  return isStarved
    ? 'Workers were overloaded, so the load and the measured latencies are unreliable'
    : undefined;
}

/** Judges whether the workers delivered the load, regardless of the thresholds. */
export function judgeWorkers(delivery: Delivery): Criterion {
  const name = CRITERIA.workers;
  const shortfall = describeShortfall(delivery);
  return shortfall === undefined
    ? { name, message: 'The workers kept up with the load' }
    : { name, reason: 'GeneratorSaturated', message: `${shortfall}: ${describeWorkers(delivery)}` };
}
