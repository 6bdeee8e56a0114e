import { LIMITS } from '../../api/spec/limits.js';
import { pause } from '../../runtime/waiting.js';
import { gridOver, timeAt, type Grid } from './grid.js';
import { PrometheusError } from './error.js';
import type { Prometheus } from './prometheus.js';

const POLL_MS = 500;
/** Has a sample for every scrape, and so stands in for series that do not exist yet. */
const ANY_TARGET = 'up';

/** How the scrapes behind a query stand to the times at which it is evaluated. */
export interface Freshness {
  /** For each time, whether the newest scrape was too old, or there was none. */
  stale: boolean[];
  /** Whether the last time has a scrape from after the load. */
  reachesEnd: boolean;
  /** How many series were waited for in vain. */
  unscraped: number;
}

/** When the last series that was scraped after the load first was, and how many never were. */
interface LastScrape {
  atMs: number;
  unscraped: number;
}

/**
 * When Prometheus scraped what the queries read. It answers with a series' last sample for five minutes, so a query
 * alone cannot tell a steady value from one that was no longer scraped. Times are by Prometheus's clock.
 */
export class Scrapes {
  private readonly awaited = new Map<string, Promise<LastScrape | undefined>>();

  constructor(
    private readonly prometheus: Prometheus,
    private readonly now: () => number,
    private readonly load: { fromMs: number; toMs: number },
    private readonly staleAfterMs: number,
  ) {}

  /** Waits for the first scrape of `selectors` after the load, and resolves to the times from its start to that. */
  async cover(selectors: readonly string[]): Promise<{ grid: Grid; freshness: Freshness }> {
    const { fromMs, toMs } = this.load;
    const lasts: LastScrape[] = [];
    for (const selector of selectors) {
      const last = (await this.lastOf(selector)) ?? (await this.lastOf(ANY_TARGET));
      if (last) lasts.push(last);
    }
    const grid = gridOver(fromMs, Math.max(toMs, ...lasts.map(({ atMs }) => atMs)), LIMITS.timesPerQuery);
    const scrapedAt = selectors.length > 0 ? await this.scrapeTimes(selectors, grid) : [];
    const freshness = {
      stale: scrapedAt.map((atMs, i) => timeAt(grid, i) - atMs > this.staleAfterMs),
      reachesEnd: (scrapedAt.at(-1) ?? toMs) >= toMs,
      unscraped: Math.max(0, ...lasts.map(({ unscraped }) => unscraped)),
    };
    return { grid, freshness };
  }

  private lastOf(selector: string): Promise<LastScrape | undefined> {
    const last = this.awaited.get(selector) ?? this.awaitLast(selector);
    this.awaited.set(selector, last);
    return last;
  }

  /** Undefined if `selector` has no series to wait for. */
  private async awaitLast(selector: string): Promise<LastScrape | undefined> {
    const { toMs } = this.load;
    const latestMs = toMs + this.staleAfterMs;
    // The other targets of its jobs may show a series for the first time, such as a count of errors.
    const scraped = `(timestamp(${selector}) or (timestamp(${ANY_TARGET}) and on (job) ${selector}))`;
    const behind = `sum((${scraped} > ${(toMs - this.staleAfterMs) / 1000}) < bool ${toMs / 1000})`;
    for (;;) {
      const untilMs = Math.min(this.now(), latestMs);
      const grid = gridOver(toMs, untilMs, LIMITS.timesPerQuery);
      const values = await this.valuesOf(behind, grid);
      const first = values.findIndex((count) => count !== undefined);
      if (first === -1) return undefined;
      // Series that a scrape has ended are behind no longer.
      const counts = values.map((count, i) => (i < first ? Infinity : (count ?? 0)));
      const unscraped = Math.min(...counts);
      if (unscraped === 0 || untilMs === latestMs || !(await pause(POLL_MS, this.prometheus.signal)))
        return { atMs: timeAt(grid, counts.indexOf(unscraped)), unscraped };
    }
  }

  /** For each time, the newest scrape of the selector that is furthest behind. */
  private async scrapeTimes(selectors: readonly string[], grid: Grid): Promise<number[]> {
    const newest = (selector: string): Promise<(number | undefined)[]> =>
      this.valuesOf(`max(timestamp(${selector}))`, grid);
    const each: (number | undefined)[][] = [];
    for (const selector of selectors) each.push(await newest(selector));
    const own = Array.from({ length: grid.times }, (_, i) =>
      Math.min(...each.map((one) => one[i] ?? Infinity)),
    );
    const others = own.includes(Infinity) ? await newest(ANY_TARGET) : [];
    return own.map((seconds, i) =>
      Math.round(1000 * (seconds < Infinity ? seconds : (others[i] ?? -Infinity))),
    );
  }

  /** None if Prometheus refuses, as it does where two series differ only in the name that `timestamp` drops. */
  private async valuesOf(query: string, grid: Grid): Promise<(number | undefined)[]> {
    try {
      return (await this.prometheus.range(query, grid)).series[0]?.values ?? [];
    } catch (error) {
      if (error instanceof PrometheusError && error.reason === 'InvalidInput') return [];
      throw error;
    }
  }
}
