import { SECOND_MS, timesOf, type Grid } from './grid.js';
import type { Series } from './matrix.js';
import { nameOf, type Target } from './targets.js';

/** With complete values for less of the load than this, a query says too little of the run. */
export const MIN_COVERAGE = 0.9;

/** When one target, or some of its series, had no data. `missing` has a place for each time of a grid. */
export interface Gap {
  target: string;
  missing: boolean[];
}

/** When a target was down, or not scraped. One that is added under the load may take its time to start. */
export function gapOfTarget({ labels, up, scrapedAtMs }: Target, grid: Grid, staleAfterMs: number): Gap {
  const listed = up.findIndex((value) => value !== undefined);
  const expected = listed > 0 && up.includes(1) ? up.indexOf(1) : listed;
  const until = up.includes(1) ? Infinity : up.findLastIndex((value) => value !== undefined);
  const missing = timesOf(grid).map(
    (atMs, i) =>
      i >= expected && i <= until && (up[i] !== 1 || atMs - (scrapedAtMs[i] ?? atMs) > staleAfterMs),
  );
  return { target: nameOf(labels), missing };
}

/** When a target had fewer series than before, from a count of them. */
export function gapOfSeries({ labels, values }: Series): Gap {
  let most = 0;
  const missing = values.map((count = 0) => {
    most = Math.max(most, count);
    return count < most;
  });
  return { target: nameOf(labels), missing };
}

/** Whether no later scrape can make up for it. */
export function isTooLong({ missing }: Gap): boolean {
  return missing.filter((one) => !one).length / missing.length < MIN_COVERAGE;
}

/**
 * When the load first shows in a rate: at the second scrape after its first second. Until then a healthy service may
 * have no series, or a ratio of 0 / 0. Infinite if the load ends sooner.
 */
export function firstRateMs(targets: readonly Target[], fromMs: number): number {
  if (targets.length === 0) return fromMs;
  const seconds = targets.map(({ scrapedAtMs }) => {
    const scrapes = new Set(scrapedAtMs.filter((atMs = 0) => atMs > fromMs + SECOND_MS));
    return [...scrapes][1] ?? Infinity;
  });
  return Math.min(...seconds);
}
