import { SECOND_MS, listGridTimes, type Grid } from './grid.js';
import type { Series } from './matrix.js';
import { formatTargetName, type ScrapeTarget } from './targets.js';

/** A query cannot be judged if it has complete values for less than this fraction of the load. */
export const MIN_COVERAGE = 0.9;

/**
 * The times at which one target, or some of its series, had no data. `missing` has an element for each time of a grid.
 */
export interface Gap {
  target: string;
  missing: boolean[];
}

/** Finds when a target was down or not scraped. A target that is added during the load is allowed time to start. */
export function findTargetGap(
  { labels, up, scrapedAtMs }: ScrapeTarget,
  grid: Grid,
  staleAfterMs: number,
): Gap {
  const listed = up.findIndex((value) => value !== undefined);
  const expected = listed > 0 && up.includes(1) ? up.indexOf(1) : listed;
  const until = up.includes(1) ? Infinity : up.findLastIndex((value) => value !== undefined);
  const missing = listGridTimes(grid).map(
    (atMs, i) =>
      i >= expected && i <= until && (up[i] !== 1 || atMs - (scrapedAtMs[i] ?? atMs) > staleAfterMs),
  );
  return { target: formatTargetName(labels), missing };
}

/** Finds when a target had fewer series than before, given the count of its series. */
export function findSeriesGap({ labels, values }: Series): Gap {
  let most = 0;
  const missing = values.map((count = 0) => {
    most = Math.max(most, count);
    return count < most;
  });
  return { target: formatTargetName(labels), missing };
}

/** Returns whether a gap is so long that no later scrape can make up for it. */
export function isTooLong({ missing }: Gap): boolean {
  return missing.filter((one) => !one).length / missing.length < MIN_COVERAGE;
}

/**
 * Returns when the load first shows in a rate, which is the second scrape after the first second of the load. Until
 * then, a healthy service may have no series, or a ratio of 0 / 0. Returns Infinity if the load ends sooner.
 */
export function findFirstRateMs(targets: readonly ScrapeTarget[], fromMs: number): number {
  if (targets.length === 0) return fromMs;
  const seconds = targets.map(({ scrapedAtMs }) => {
    const scrapes = new Set(scrapedAtMs.filter((atMs = 0) => atMs > fromMs + SECOND_MS));
    return [...scrapes][1] ?? Infinity;
  });
  return Math.min(...seconds);
}
