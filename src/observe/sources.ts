import { parseLabelMatchers } from '../api/grammar/promql.js';
import { buildJobSelector, buildUpSelector, type Probes } from './probes.js';
import { findPossibleTargets, findTargetsBehind, type Origins, type ScrapeTarget } from './targets.js';

/** Prometheus also writes these metrics for a failed scrape, so a target that is down leaves no gap in them. */
const SCRAPE_METRICS = [
  ...['up', 'scrape_duration_seconds', 'scrape_samples_scraped'],
  ...['scrape_samples_post_metric_relabeling', 'scrape_series_added'],
];

/** Where the series of one selector come from. */
export interface SelectorSource {
  selector: string;
  /** The targets whose scrapes must succeed. */
  targets: ScrapeTarget[];
  /** A selector of `up` that includes `targets`. */
  up: string;
  /**
   * Set for a selector with no series. `guess` means that its job is unknown, and `unmatched` that no target could
   * match.
   */
  doubtful?: 'guess' | 'unmatched';
}

function mergeOrigins(all: readonly Origins[]): Origins {
  return { present: all.flatMap(({ present }) => present), known: all.flatMap(({ known }) => known) };
}

async function findSource(
  selector: string,
  { own, ofQuery }: { own: Origins; ofQuery: Origins },
  probes: Probes,
  atMs: number,
): Promise<SelectorSource> {
  const matchers = parseLabelMatchers(selector);
  const metric = matchers.find(({ label }) => label === '__name__');
  if (own.present.length > 0) {
    const up = buildUpSelector(own.known);
    const isOfScrapes = SCRAPE_METRICS.some((name) => metric?.text === `__name__="${name}"`);
    const targets = isOfScrapes ? [] : findTargetsBehind(matchers, own.known, await probes.targets(up));
    return { selector, targets, up };
  }
  const ofMetric = metric ? [await probes.origins(buildJobSelector(matchers, metric.text), atMs)] : [];
  const up = buildJobSelector(matchers, '__name__="up"');
  const similar = mergeOrigins([...ofMetric, ofQuery]);
  return { selector, up, ...findPossibleTargets(matchers, similar, await probes.targets(up)) };
}

/** Returns the source of each selector of a query, as known at `atMs`. */
export async function findSelectorSources(
  selectors: readonly string[],
  probes: Probes,
  atMs: number,
): Promise<SelectorSource[]> {
  const origins = new Map<string, Origins>();
  for (const selector of selectors) origins.set(selector, await probes.origins(selector, atMs));
  const ofQuery = mergeOrigins([...origins.values()]);
  const sources: SelectorSource[] = [];
  for (const [selector, own] of origins)
    sources.push(await findSource(selector, { own, ofQuery }, probes, atMs));
  return sources;
}
