import { matchersOf } from '../api/grammar/promql.js';
import { inJobsOf, upOfJobs, type Probes } from './probes.js';
import { possibleTargets, targetsBehind, type Origins, type Target } from './targets.js';

/** Prometheus writes these for a failed scrape too, so a target that is down leaves no gap in them. */
const SCRAPE_METRICS = [
  ...['up', 'scrape_duration_seconds', 'scrape_samples_scraped'],
  ...['scrape_samples_post_metric_relabeling', 'scrape_series_added'],
];

/** Where the series of one selector come from. */
export interface Source {
  selector: string;
  /** The targets whose scrapes must succeed. */
  targets: Target[];
  /** A selector of `up` that includes `targets`. */
  up: string;
  /** For a selector with no series: nothing shows which job would give them, or nothing could give them. */
  doubtful?: 'guess' | 'unmatched';
}

function merged(all: readonly Origins[]): Origins {
  return { present: all.flatMap(({ present }) => present), known: all.flatMap(({ known }) => known) };
}

async function sourceOf(
  selector: string,
  { own, ofQuery }: { own: Origins; ofQuery: Origins },
  probes: Probes,
  atMs: number,
): Promise<Source> {
  const matchers = matchersOf(selector);
  const metric = matchers.find(({ label }) => label === '__name__');
  if (own.present.length > 0) {
    const up = upOfJobs(own.known);
    const isOfScrapes = SCRAPE_METRICS.some((name) => metric?.text === `__name__="${name}"`);
    const targets = isOfScrapes ? [] : targetsBehind(matchers, own.known, await probes.targets(up));
    return { selector, targets, up };
  }
  const ofMetric = metric ? [await probes.origins(inJobsOf(matchers, metric.text), atMs)] : [];
  const up = inJobsOf(matchers, '__name__="up"');
  const similar = merged([...ofMetric, ofQuery]);
  return { selector, up, ...possibleTargets(matchers, similar, await probes.targets(up)) };
}

/** The source of each selector of a query, as far as is known at `atMs`. */
export async function sourcesOf(
  selectors: readonly string[],
  probes: Probes,
  atMs: number,
): Promise<Source[]> {
  const origins = new Map<string, Origins>();
  for (const selector of selectors) origins.set(selector, await probes.origins(selector, atMs));
  const ofQuery = merged([...origins.values()]);
  const sources: Source[] = [];
  for (const [selector, own] of origins)
    sources.push(await sourceOf(selector, { own, ofQuery }, probes, atMs));
  return sources;
}
