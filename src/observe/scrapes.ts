import { LIMITS } from '../api/limits.js';
import { pause } from '../runtime/waiting.js';
import { PrometheusError } from './error.js';
import { findFirstRateMs, findSeriesGap, findTargetGap, isTooLong, type Gap } from './gaps.js';
import {
  getGridEnd,
  createGridOver,
  findNearestIndex,
  roundDown,
  roundUp,
  SECOND_MS,
  listGridTimes,
  type Grid,
  type GridRange,
} from './grid.js';
import { Probes } from './probes.js';
import type { Prometheus } from './prometheus.js';
import { findSelectorSources, type SelectorSource } from './sources.js';
import { getTargetKey, formatTargetName, type ScrapeTarget } from './targets.js';

/** The longest wait for the end of a grid. VictoriaMetrics withholds no values from a grid with a longer step. */
const LONGEST_STEP_MS = 60_000;

/** What is known about the series that a query reads. Arrays and indexes follow the times of the query's grid. */
export interface ScrapeEvidence {
  /** Whether all the series of some selector were older than `staleAfter`. */
  stale: boolean[];
  gaps: Gap[];
  /** The targets that had no successful scrape after the load, or had a series with no sample after it. */
  lost: string[];
  /** The index from which a healthy service has a value. */
  valueDueAt: number;
  /** The index of the end of the load. */
  loadEndsAt: number;
  /** A selector with no series, for which every target was checked. */
  guessed?: string;
  /** A selector with no series, and with no target that could produce any. */
  unmatched?: string;
  /** Why the series could not be checked. */
  refusal?: PrometheusError;
}

/** The evidence that is assumed during the load, when scrapes are not checked. */
export const UNCHECKED: ScrapeEvidence = {
  stale: [],
  gaps: [],
  lost: [],
  valueDueAt: Infinity,
  loadEndsAt: Infinity,
};

export interface Cover {
  grid: Grid;
  evidence: ScrapeEvidence;
}

/** Waits for the first scrape after the load, and checks the earlier scrapes. All times use the Prometheus clock. */
export class Scrapes {
  private readonly probes: Probes;
  /** The first full second after the load. */
  private readonly firstMs: number;

  /** `now` returns the latest time for which Prometheus has data. */
  constructor(
    private readonly prometheus: Prometheus,
    private readonly now: () => number,
    private readonly load: GridRange,
    private readonly staleAfterMs: number,
  ) {
    this.probes = new Probes(prometheus, load, staleAfterMs);
    this.firstMs = roundUp(load.toMs + 1);
  }

  /**
   * Returns the grid from the start of the load to the first scrape of `selectors` after the load, and any missing
   * data.
   */
  async cover(selectors: readonly string[]): Promise<Cover> {
    try {
      return await this.check(selectors);
    } catch (error) {
      if (!(error instanceof PrometheusError) || error.reason !== 'InvalidInput') throw error;
      return { grid: await this.awaitGrid(this.load.toMs), evidence: { ...UNCHECKED, refusal: error } };
    }
  }

  private async check(selectors: readonly string[]): Promise<Cover> {
    const { probes, load } = this;
    const atMs = await this.awaitScrapes(selectors);
    const sources = await findSelectorSources(selectors, probes, atMs);
    const grid = await this.awaitGrid(
      sources.length > 0 ? await this.findLastScrapeMs(sources, atMs) : load.toMs,
    );
    const times = listGridTimes(grid);
    const stale: boolean[][] = [];
    const gaps: Gap[] = [];
    const lost: string[] = [];
    for (const source of sources) {
      const { selector, targets } = source;
      stale.push(await probes.staleTimes(selector, grid));
      gaps.push(
        ...targets.map((one) => this.findGap(one)),
        ...(await probes.seriesCounts(selector)).map(findSeriesGap),
      );
      // A target that was never up is judged only by its gap, because it may be a pod that was just starting.
      const lostTargets = (await this.findUnscraped(source, atMs)).filter(({ up }) => up.includes(1));
      const missed = [...lostTargets, ...(await probes.lostSeries(selector, atMs))];
      lost.push(...missed.map(({ labels }) => formatTargetName(labels) || selector));
    }
    const toIndex = (ms: number): number => Math.ceil((ms - grid.fromMs) / grid.stepMs);
    const evidence = {
      stale: times.map((_, i) => stale.some((one) => one[i])),
      gaps: gaps
        .filter(({ missing }) => missing.includes(true))
        .map(({ target, missing }) => ({
          target,
          missing: times.map((ms) => missing[findNearestIndex(probes.grid, ms)] ?? false),
        })),
      lost,
      valueDueAt: toIndex(
        Math.max(load.fromMs, ...sources.map(({ targets }) => findFirstRateMs(targets, load.fromMs))),
      ),
      loadEndsAt: toIndex(load.toMs),
      guessed: sources.find(({ doubtful }) => doubtful === 'guess')?.selector,
      unmatched: sources.find(({ doubtful }) => doubtful === 'unmatched')?.selector,
    };
    return { grid, evidence };
  }

  /** Waits until no more scrapes are expected or `staleAfter` has passed, and resolves to that time. */
  private async awaitScrapes(selectors: readonly string[]): Promise<number> {
    const latestMs = roundUp(this.load.toMs + this.staleAfterMs);
    for (let nextMs = this.firstMs; ;) {
      await this.waitUntil(nextMs);
      const atMs = Math.max(nextMs, Math.min(roundDown(this.now()), latestMs));
      // A scrape may reveal a new series, and with it the job that the selector refers to.
      const sources = await findSelectorSources(selectors, this.probes, atMs);
      if (atMs >= latestMs || !(await this.expectsMore(sources, atMs))) return atMs;
      nextMs = atMs + SECOND_MS;
    }
  }

  /**
   * Returns whether more scrapes are expected. None are expected from a series or target that has ended, or from a
   * target that has already missed too many.
   */
  private async expectsMore(sources: readonly SelectorSource[], atMs: number): Promise<boolean> {
    for (const source of sources) {
      if ((await this.probes.awaitedSeries(source.selector, atMs)) > 0) return true;
      const unscraped = (await this.findUnscraped(source, atMs)).filter(
        (target) => target.up.includes(1) && !isTooLong(this.findGap(target)),
      );
      if (unscraped.length === 0) continue;
      const listed = await this.probes.listed(source.up, atMs);
      if (unscraped.some(({ labels }) => listed.has(getTargetKey(labels)))) return true;
    }
    return false;
  }

  /**
   * Returns the first second by which everything that was scraped by `atMs` had been scraped. Later values show an idle
   * service.
   */
  private async findLastScrapeMs(sources: readonly SelectorSource[], atMs: number): Promise<number> {
    const countBehind = async (ms: number): Promise<number> => {
      let count = 0;
      for (const source of sources)
        count +=
          (await this.probes.unsampledSeries(source.selector, ms)) +
          (await this.findUnscraped(source, ms)).length;
      return count;
    };
    const fewest = await countBehind(atMs);
    let [lowMs, highMs] = [this.firstMs, atMs];
    while (lowMs < highMs) {
      const middleMs = roundDown((lowMs + highMs) / 2);
      if ((await countBehind(middleMs)) <= fewest) highMs = middleMs;
      else lowMs = middleMs + SECOND_MS;
    }
    return highMs;
  }

  private async findUnscraped({ targets, up }: SelectorSource, atMs: number): Promise<ScrapeTarget[]> {
    if (targets.length === 0) return [];
    const scraped = await this.probes.scraped(up, atMs);
    return targets.filter(({ labels }) => !scraped.has(getTargetKey(labels)));
  }

  private findGap(target: ScrapeTarget): Gap {
    return findTargetGap(target, this.probes.grid, this.staleAfterMs);
  }

  private async awaitGrid(toMs: number): Promise<Grid> {
    const grid = createGridOver(this.load.fromMs, toMs, LIMITS.timesPerQuery);
    if (grid.stepMs < LONGEST_STEP_MS) await this.waitUntil(getGridEnd(grid));
    return grid;
  }

  /** Waits until `atMs`. Returns early if the signal aborts, and the next query then rejects. */
  private async waitUntil(atMs: number): Promise<void> {
    const waitMs = atMs - this.now();
    if (waitMs > 0) await pause(waitMs, this.prometheus.signal);
  }
}
