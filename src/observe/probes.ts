import type { Matcher } from '../api/grammar/promql.js';
import { PrometheusError } from './error.js';
import { gridAt, gridWithin, roundUp, type Grid, type Period } from './grid.js';
import type { Series } from './matrix.js';
import type { Prometheus } from './prometheus.js';
import { keyOf, type Labels, type Origins, type Target } from './targets.js';

/** Enough to measure a gap to 1% of the load, and few enough to ask it of thousands of targets. */
const LOAD_TIMES = 100;
/** A target that had a series this long before the load is known to be one of its origins. */
const HISTORY_MS = 300_000;

const byOrigin = (expression: string): string => `count by (job, instance) (${expression})`;
/** Unlike `timestamp`, this keeps the metric's name, so it is not refused for a selector of several metrics. */
const sampled = (selector: string, withinMs: number): string =>
  `last_over_time(${selector}[${Math.max(1, Math.ceil(withinMs))}ms])`;
/** Set operators ignore the metric's name, so it is copied to a label. */
const named = (expression: string): string =>
  `label_replace(${expression}, "onrush_metric", "$1", "__name__", "(.+)")`;

/** Selects the `up` of the jobs of `origins`. */
export function upOfJobs(origins: readonly Labels[]): string {
  const jobs = new Set(origins.map(({ job = '' }) => job.replace(/[\\^$.*+?()[\]{}|]/g, '\\$&')));
  return `up{job=~${JSON.stringify([...jobs].sort().join('|'))}}`;
}

/** Selects `metric` in the jobs that `matchers` allow, with whatever other labels. */
export function inJobsOf(matchers: readonly Matcher[], metric: string): string {
  return `{${[metric, ...matchers.filter(({ label }) => label === 'job').map(({ text }) => text)].join(',')}}`;
}

/**
 * The queries that show how complete the series behind a user's query are. Prometheus returns a series' last sample
 * for five minutes, and `sum()` hides a series that is missing, so the user's query cannot show that. Times are by
 * Prometheus's clock, and each `atMs` is a whole second after the load.
 */
export class Probes {
  /** The times of `targets` and `seriesCounts`. */
  readonly grid: Grid;
  private readonly remembered = new Map<string, Promise<Series[]>>();

  constructor(
    private readonly prometheus: Prometheus,
    private readonly load: Period,
    private readonly staleAfterMs: number,
  ) {
    this.grid = gridWithin(load, LOAD_TIMES);
  }

  /** The origins of the series of `selector`, as far as is known at `atMs`. */
  async origins(selector: string, atMs: number): Promise<Origins> {
    const { fromMs, toMs } = this.load;
    const end = gridAt(roundUp(toMs));
    const spanMs = end.fromMs - fromMs;
    const known = await this.once(byOrigin(sampled(selector, spanMs + HISTORY_MS)), end);
    const during = await this.once(byOrigin(`${sampled(selector, spanMs)} or ${selector}`), end);
    const since = await this.ask(byOrigin(sampled(selector, atMs - toMs)), gridAt(atMs));
    const present = [...during, ...since].map(({ labels }) => labels);
    return { present, known: [...known, ...since].map(({ labels }) => labels) };
  }

  /** The targets that `up`, a selector, had during the load. */
  async targets(up: string): Promise<Target[]> {
    const states = await this.once(up, this.grid);
    const scrapes = await this.once(`timestamp(${up})`, this.grid);
    const secondsOf = new Map(scrapes.map(({ labels, values }) => [keyOf(labels), values]));
    return states.map(({ labels, values }) => ({
      labels,
      up: values,
      scrapedAtMs: (secondsOf.get(keyOf(labels)) ?? []).map((seconds) => seconds && seconds * 1000),
    }));
  }

  /** For each origin, how many current series it had during the load. */
  seriesCounts(selector: string): Promise<Series[]> {
    return this.once(byOrigin(this.current(selector)), this.grid);
  }

  /** For each time of `grid`, whether `selector` had series and all were older than `staleAfter`. */
  async staleTimes(selector: string, grid: Grid): Promise<boolean[]> {
    const query = `count(${selector}) unless count(${sampled(selector, this.staleAfterMs)})`;
    return ((await this.ask(query, grid))[0]?.values ?? []).map((count) => count !== undefined);
  }

  /** The keys of the targets that Prometheus still lists. */
  async listed(up: string, atMs: number): Promise<Set<string>> {
    return new Set((await this.ask(up, gridAt(atMs))).map(({ labels }) => keyOf(labels)));
  }

  /** The keys of the targets that have had a successful scrape since the load. */
  scraped(up: string, atMs: number): Promise<Set<string>> {
    return this.listed(`max_over_time(${up}[${atMs - this.load.toMs}ms]) > 0`, atMs);
  }

  /** How many series that were current at the end of the load have had no sample since, and have not ended. */
  async awaitedSeries(selector: string, atMs: number): Promise<number> {
    const current = this.current(selector, atMs - this.load.toMs);
    return this.total(`${this.unsampled(current, selector, atMs)} and ${named(selector)}`, atMs);
  }

  /** The same, with those that have ended. */
  async unsampledSeries(selector: string, atMs: number): Promise<number> {
    return this.total(this.unsampled(this.current(selector, atMs - this.load.toMs), selector, atMs), atMs);
  }

  /** For each origin, how many series it had at some time of the load that have had no sample since. */
  lostSeries(selector: string, atMs: number): Promise<Series[]> {
    const sinceStartMs = Math.ceil(atMs - this.load.fromMs);
    const seen = `${named(sampled(selector, sinceStartMs))} or ${named(this.current(selector, sinceStartMs))}`;
    return this.ask(byOrigin(this.unsampled(seen, selector, atMs)), gridAt(atMs));
  }

  /** The series that have not ended, and have a sample newer than `staleAfter`. */
  private current(selector: string, agoMs = 0): string {
    const offset = agoMs > 0 ? ` offset ${agoMs}ms` : '';
    return `${selector}${offset} and last_over_time(${selector}[${this.staleAfterMs}ms]${offset})`;
  }

  private unsampled(series: string, selector: string, atMs: number): string {
    return `(${named(series)} unless ${named(sampled(selector, atMs - this.load.toMs))})`;
  }

  private async total(series: string, atMs: number): Promise<number> {
    return (await this.ask(`count(${series})`, gridAt(atMs)))[0]?.values[0] ?? 0;
  }

  /** For a query of the load's own time, which is always asked on the same grid. */
  private once(query: string, grid: Grid): Promise<Series[]> {
    const series = this.remembered.get(query) ?? this.ask(query, grid);
    this.remembered.set(query, series);
    return series;
  }

  private async ask(query: string, grid: Grid): Promise<Series[]> {
    const { series, warnings } = await this.prometheus.range(query, grid);
    if (warnings.length > 0)
      throw new PrometheusError('InvalidInput', `Prometheus warned: ${warnings.join('; ')}`);
    return series;
  }
}
