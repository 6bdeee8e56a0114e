import type { Matcher } from '../api/grammar/promql.js';
import { PrometheusError } from './error.js';
import { createGridAt, createGridWithin, roundUp, type Grid, type GridRange } from './grid.js';
import type { Series } from './matrix.js';
import type { Prometheus } from './prometheus.js';
import { getTargetKey, type TargetLabels, type Origins, type ScrapeTarget } from './targets.js';

/** This many points measure a gap to within 1% of the load, and are few enough to query for thousands of targets. */
const LOAD_TIMES = 100;
/** A target counts as an origin of a series if it had the series within this time before the load. */
const HISTORY_MS = 300_000;

const byOrigin = (expression: string): string => `count by (job, instance) (${expression})`;
/** Unlike `timestamp`, `last_over_time` keeps the metric name, so it also works on a selector of several metrics. */
const sampled = (selector: string, withinMs: number): string =>
  `last_over_time(${selector}[${Math.max(1, Math.ceil(withinMs))}ms])`;
/** Set operators ignore the metric name, so this expression copies the name to a label. */
const named = (expression: string): string =>
  `label_replace(${expression}, "onrush_metric", "$1", "__name__", "(.+)")`;

/** Builds a selector for the `up` metric of the jobs in `origins`. */
export function buildUpSelector(origins: readonly TargetLabels[]): string {
  const jobs = new Set(origins.map(({ job = '' }) => job.replace(/[\\^$.*+?()[\]{}|]/g, '\\$&')));
  return `up{job=~${JSON.stringify([...jobs].sort().join('|'))}}`;
}

/** Builds a selector for `metric` in the jobs that `matchers` allow, ignoring all other matchers. */
export function buildJobSelector(matchers: readonly Matcher[], metric: string): string {
  return `{${[metric, ...matchers.filter(({ label }) => label === 'job').map(({ text }) => text)].join(',')}}`;
}

/**
 * Runs the queries that show how complete the series behind a user's query are. The user's query cannot show that:
 * Prometheus returns the last sample of a series for five minutes, and `sum()` hides a missing series. All times use
 * the Prometheus clock, and each `atMs` is a full second after the end of the load.
 */
export class Probes {
  /** The grid that `targets` and `seriesCounts` use. */
  readonly grid: Grid;
  private readonly cache = new Map<string, Promise<Series[]>>();

  constructor(
    private readonly prometheus: Prometheus,
    private readonly load: GridRange,
    private readonly staleAfterMs: number,
  ) {
    this.grid = createGridWithin(load, LOAD_TIMES);
  }

  /** Returns the origins of the series of `selector`, as known at `atMs`. */
  async origins(selector: string, atMs: number): Promise<Origins> {
    const { fromMs, toMs } = this.load;
    const end = createGridAt(roundUp(toMs));
    const spanMs = end.fromMs - fromMs;
    const known = await this.runCached(byOrigin(sampled(selector, spanMs + HISTORY_MS)), end);
    const during = await this.runCached(byOrigin(`${sampled(selector, spanMs)} or ${selector}`), end);
    const since = await this.runQuery(byOrigin(sampled(selector, atMs - toMs)), createGridAt(atMs));
    const present = [...during, ...since].map(({ labels }) => labels);
    return { present, known: [...known, ...since].map(({ labels }) => labels) };
  }

  /** Returns the targets that the selector `up` matched during the load. */
  async targets(up: string): Promise<ScrapeTarget[]> {
    const states = await this.runCached(up, this.grid);
    const scrapes = await this.runCached(`timestamp(${up})`, this.grid);
    const secondsByTarget = new Map(scrapes.map(({ labels, values }) => [getTargetKey(labels), values]));
    return states.map(({ labels, values }) => ({
      labels,
      up: values,
      scrapedAtMs: (secondsByTarget.get(getTargetKey(labels)) ?? []).map(
        (seconds) => seconds && seconds * 1000,
      ),
    }));
  }

  /** Returns how many current series each origin had during the load. */
  seriesCounts(selector: string): Promise<Series[]> {
    return this.runCached(byOrigin(this.current(selector)), this.grid);
  }

  /** Returns, for each time of `grid`, whether `selector` had series and all were older than `staleAfter`. */
  async staleTimes(selector: string, grid: Grid): Promise<boolean[]> {
    const query = `count(${selector}) unless count(${sampled(selector, this.staleAfterMs)})`;
    return ((await this.runQuery(query, grid))[0]?.values ?? []).map((count) => count !== undefined);
  }

  /** Returns the keys of the targets that Prometheus still lists. */
  async listed(up: string, atMs: number): Promise<Set<string>> {
    return new Set((await this.runQuery(up, createGridAt(atMs))).map(({ labels }) => getTargetKey(labels)));
  }

  /** Returns the keys of the targets that have had a successful scrape since the load ended. */
  scraped(up: string, atMs: number): Promise<Set<string>> {
    return this.listed(`max_over_time(${up}[${atMs - this.load.toMs}ms]) > 0`, atMs);
  }

  /** Counts the series that were current at the end of the load, have had no sample since, and have not ended. */
  async awaitedSeries(selector: string, atMs: number): Promise<number> {
    const current = this.current(selector, atMs - this.load.toMs);
    return this.total(`${this.unsampled(current, selector, atMs)} and ${named(selector)}`, atMs);
  }

  /** Counts like `awaitedSeries`, but includes the series that have ended. */
  async unsampledSeries(selector: string, atMs: number): Promise<number> {
    return this.total(this.unsampled(this.current(selector, atMs - this.load.toMs), selector, atMs), atMs);
  }

  /** Counts, for each origin, the series that existed during the load and have had no sample since it ended. */
  lostSeries(selector: string, atMs: number): Promise<Series[]> {
    const sinceStartMs = Math.ceil(atMs - this.load.fromMs);
    const seen = `${named(sampled(selector, sinceStartMs))} or ${named(this.current(selector, sinceStartMs))}`;
    return this.runQuery(byOrigin(this.unsampled(seen, selector, atMs)), createGridAt(atMs));
  }

  /** Builds an expression for the series that have not ended and have a sample newer than `staleAfter`. */
  private current(selector: string, agoMs = 0): string {
    const offset = agoMs > 0 ? ` offset ${agoMs}ms` : '';
    return `${selector}${offset} and last_over_time(${selector}[${this.staleAfterMs}ms]${offset})`;
  }

  private unsampled(series: string, selector: string, atMs: number): string {
    return `(${named(series)} unless ${named(sampled(selector, atMs - this.load.toMs))})`;
  }

  private async total(series: string, atMs: number): Promise<number> {
    return (await this.runQuery(`count(${series})`, createGridAt(atMs)))[0]?.values[0] ?? 0;
  }

  /** Runs a query and caches the result. Use this for queries over the load itself, whose grid never changes. */
  private runCached(query: string, grid: Grid): Promise<Series[]> {
    const series = this.cache.get(query) ?? this.runQuery(query, grid);
    this.cache.set(query, series);
    return series;
  }

  private async runQuery(query: string, grid: Grid): Promise<Series[]> {
    const { series, warnings } = await this.prometheus.range(query, grid);
    if (warnings.length > 0)
      throw new PrometheusError('InvalidInput', `Prometheus warned: ${warnings.join('; ')}`);
    return series;
  }
}
