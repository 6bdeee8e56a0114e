import { formatLatency } from '../api/grammar/duration.js';
import { formatCount, formatPercent } from '../text/format.js';
import { unitOf } from '../api/grammar/threshold.js';
import type { FleetHealth } from '../stats/health.js';
import type { Tally } from '../stats/tally.js';
import { DROP_METRICS, ERROR_METRICS, explain, isBroken, type Judged } from './thresholds.js';

/** With its event loop this far behind on average, a worker neither paces nor times requests well. */
const STARVED_LAG_MS = 25;
/** A request waits on the loop several times, and the slowest requests wait longest. */
const LAG_TO_LATENCY = 10;
const MAX_OWN_DROPS = 0.01;

const MORE_WORKERS = 'Add workers, or give each more CPU';

/** Whether the broken threshold could be the workers' doing rather than the target's. */
function couldBeOurs({ threshold, result }: Judged, tally: Tally, health: FleetHealth): boolean {
  const { metric, operator } = threshold;
  if (ERROR_METRICS.includes(metric)) return errorsAreOurs(tally);
  if (DROP_METRICS.includes(metric)) return tally.droppedByGenerator > tally.dropped / 2;
  if (!health.saturated) return false;
  if (unitOf(metric) !== 'time') return operator.startsWith('>');
  const excess = (result.actual ?? 0) - (result.limit ?? 0);
  return excess >= 0 && excess <= LAG_TO_LATENCY * (health.lagMs + health.latenessMs);
}

/** Whether most errors are a worker running out of sockets or ports. */
export function errorsAreOurs(tally: Tally): boolean {
  const { errors, errorsByKind } = tally.total();
  return (errorsByKind.get('generator') ?? 0) > errors / 2;
}

/**
 * How the workers fell short, and what to change; or undefined if the figures can be trusted. A threshold
 * that broke by more than the workers can account for is the target's fault, however busy they were.
 */
export function generatorShortfall(
  judged: readonly Judged[],
  tally: Tally,
  health: FleetHealth,
): string | undefined {
  const broken = judged.filter(isBroken);
  if (!broken.every((threshold) => couldBeOurs(threshold, tally, health))) return undefined;
  if (broken.some(({ threshold }) => ERROR_METRICS.includes(threshold.metric))) {
    return 'Workers ran out of sockets or ports. Add workers, raise their limit on open files, or keep connections alive';
  }
  const state = `the busiest was ${formatPercent(health.utilization)} busy, with its event loop ${formatLatency(health.lagMs)} behind`;
  const due = tally.started + tally.dropped;
  if (tally.droppedByGenerator > MAX_OWN_DROPS * due) {
    return `Workers fell behind and dropped ${formatCount(tally.droppedByGenerator)} of ${formatCount(due)} iterations: ${state}. ${MORE_WORKERS}`;
  }
  if (broken[0]) return `${explain(broken[0])}, but the workers may be the cause: ${state}. ${MORE_WORKERS}`;
  const starved = health.saturated && health.lagMs + health.latenessMs > STARVED_LAG_MS;
  return starved
    ? `Workers were starved, so the load and its times are not to be trusted: ${state}. ${MORE_WORKERS}`
    : undefined;
}
