import type { Search } from '../api/workload/search.js';
import type { Tally } from '../stats/tally.js';
import { formatCount } from '../text/format.js';

/** The iterations that ended in part of a level. */
export interface Ended {
  count: number;
  totalMs: number;
}

export interface Backlog {
  /** All of the level's samples, and those that ended while it was sending. */
  tally: Tally;
  underLoad: Tally;
  loadMs: number;
  /** Of the level's first half; and of its second, with the drain. */
  halves: [Ended, Ended];
}

/** A level may leave this share of its iterations unfinished, or half the search's precision if that is less. */
const MAX_GROWTH = 0.01;
/** Beyond this share it has not held, even if its iterations grew no slower. */
const MAX_UNFINISHED = 0.1;

/** A target that queues what it cannot serve must not look good for want of a threshold on latency. */
export function growingBacklog(level: Backlog, search: Search): string | undefined {
  const { started } = level.tally;
  const ended = level.underLoad.duration.count;
  const growth = started - ended;
  const counts = `only ${formatCount(ended)} of ${formatCount(started)} iterations ended within the level`;
  const allowed = Math.max(
    2,
    Math.min(MAX_GROWTH, search.precision / 2) * started,
    3 * chanceOf(level, search),
  );
  if (growth > allowed && grewSlower(level, growth)) return `its backlog grew: ${counts}`;
  if (ended > 0 && growth <= Math.max(2, MAX_UNFINISHED * started)) return undefined;
  return `${counts} (if they are that long by design, raise settleFor)`;
}

/** The standard deviation of the difference between the iterations under way at two moments of a steady load. */
function chanceOf({ tally, loadMs }: Backlog, { pacing }: Search): number {
  const { count, mean, stdDev } = tally.duration;
  if (count === 0) return 0;
  // With even arrivals only the spread of the durations varies that number: their mean difference is about 0.56 of it.
  const varyingMs = pacing.kind === 'open' && pacing.poisson ? mean : 0.56 * stdDev;
  return Math.sqrt((2 * tally.started * varyingMs) / loadMs);
}

/**
 * A queue that grows evenly adds half its final wait to the second half's mean. A hiccup at the level's end leaves
 * as many unfinished, and adds far less.
 */
function grewSlower({ tally, loadMs, halves: [first, second] }: Backlog, growth: number): boolean {
  const finalWaitMs = (growth * loadMs) / tally.started;
  return second.totalMs / second.count - first.totalMs / first.count >= finalWaitMs / 4;
}
