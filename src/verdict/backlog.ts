import type { Search } from '../api/workload/search.js';
import type { Tally } from '../stats/tally.js';
import { formatCount } from '../text/format.js';

/** The iterations that finished in one half of a level. */
export interface EndedIterations {
  count: number;
  totalMs: number;
}

export interface LevelBacklog {
  /** All samples of the level. `underLoad` holds only the samples that finished while the level was sending. */
  tally: Tally;
  underLoad: Tally;
  loadMs: number;
  /** The iterations of the level's first half, and of its second half including the drain. */
  halves: [EndedIterations, EndedIterations];
}

/** A level may leave this fraction of its iterations unfinished, or half the search's precision if that is less. */
const MAX_GROWTH = 0.01;
/** A level that leaves more than this fraction unfinished fails, even if its iterations did not slow down. */
const MAX_UNFINISHED = 0.1;

/**
 * Returns a message if the target fell behind during a level. Without this check, a target that queues the work it
 * cannot serve would pass a test that has no latency threshold.
 */
export function describeGrowingBacklog(level: LevelBacklog, search: Search): string | undefined {
  const { started } = level.tally;
  const ended = level.underLoad.duration.count;
  const growth = started - ended;
  const counts = `only ${formatCount(ended)} of ${formatCount(started)} iterations finished during the level`;
  const allowed = Math.max(
    2,
    Math.min(MAX_GROWTH, search.precision / 2) * started,
    3 * computeChanceVariation(level, search),
  );
  if (growth > allowed && grewSlower(level, growth)) return `its backlog grew: ${counts}`;
  if (ended > 0 && growth <= Math.max(2, MAX_UNFINISHED * started)) return undefined;
  return `${counts} (if iterations are expected to take this long, raise settleFor)`;
}

/** Returns the standard deviation of the difference in running iterations between two moments of a steady load. */
function computeChanceVariation({ tally, loadMs }: LevelBacklog, { pacing }: Search): number {
  const { count, mean, stdDev } = tally.duration;
  if (count === 0) return 0;
  // With even arrivals, only the spread of the durations changes the number of running iterations. The effect is about
  // 0.56 times the standard deviation of the durations.
  const varyingMs = pacing.kind === 'open' && pacing.poisson ? mean : 0.56 * stdDev;
  return Math.sqrt((2 * tally.started * varyingMs) / loadMs);
}

/**
 * Returns whether iterations slowed down as they would behind a growing queue. A queue that grows evenly adds half of
 * its final wait to the mean of the second half. A brief stall at the end of the level leaves as many iterations
 * unfinished, but adds far less to the mean.
 */
function grewSlower({ tally, loadMs, halves: [first, second] }: LevelBacklog, growth: number): boolean {
  const finalWaitMs = (growth * loadMs) / tally.started;
  return second.totalMs / second.count - first.totalMs / first.count >= finalWaitMs / 4;
}
