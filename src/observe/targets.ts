import type { Matcher } from '../api/grammar/promql.js';

export type Labels = Record<string, string>;

/** A scrape target during the load. The lists have a place for each time of a grid. */
export interface Target {
  labels: Labels;
  /** Undefined while Prometheus did not list the target. */
  up: (number | undefined)[];
  scrapedAtMs: (number | undefined)[];
}

/** The job and instance of some series. A recording rule may keep only the job, or neither. */
export interface Origins {
  /** Of series from the start of the load on. */
  present: Labels[];
  /** Also of series that ended shortly before. */
  known: Labels[];
}

/** Prometheus puts these on every series that it scrapes, and on the target's `up`. */
const ORIGIN_LABELS = ['job', 'instance'];
/** One job may scrape many services. Replicas of one service agree on these. */
const SERVICE_LABELS = [
  ...['job', 'cluster', 'namespace', 'kubernetes_namespace'],
  ...['service', 'app', 'app_kubernetes_io_name'],
];
/** An exporter such as cAdvisor names with these the workloads that it reports on. */
const WORKLOAD_LABELS = ['namespace', 'pod', 'container'];

/** Identifies a target, whichever function of `up` the labels are from. */
export function keyOf(labels: Labels): string {
  const names = Object.keys(labels).filter((name) => name !== '__name__');
  return JSON.stringify(names.sort().map((name) => [name, labels[name]]));
}

/** Such as `shop/10.0.0.1:80`. Empty for a series with no job or instance. */
export function nameOf(labels: Labels): string {
  return ORIGIN_LABELS.flatMap((name) => labels[name] ?? []).join('/');
}

function accepts(matcher: Matcher, labels: Labels): boolean {
  return matcher.accepts(labels[matcher.label] ?? '');
}

/** Whether the job and instance of `labels` fit a selector. */
function mayOriginate(labels: Labels, matchers: readonly Matcher[]): boolean {
  return matchers.every((matcher) => !ORIGIN_LABELS.includes(matcher.label) || accepts(matcher, labels));
}

function isAmong({ labels }: Target, origins: readonly Labels[]): boolean {
  return origins.some(
    ({ job, instance }) => job === labels.job && (instance ?? labels.instance) === labels.instance,
  );
}

/** The targets of `origins`, and the other replicas of their services. */
function replicasOf(origins: readonly Labels[], targets: readonly Target[]): Target[] {
  const serviceOf = ({ labels }: Target): string =>
    JSON.stringify(SERVICE_LABELS.map((name) => labels[name]));
  const services = new Set(targets.filter((target) => isAmong(target, origins)).map(serviceOf));
  return targets.filter((target) => services.has(serviceOf(target)));
}

/** A matcher that no target fits is about a label of the metric, such as `code="500"`, and rules out none. */
function narrowed(targets: readonly Target[], matchers: readonly Matcher[]): Target[] {
  return matchers
    .filter(({ label }) => label !== '__name__')
    .reduce(
      (left, matcher) => {
        const fitting = left.filter(({ labels }) => accepts(matcher, labels));
        return fitting.length > 0 ? fitting : left;
      },
      targets.filter(({ labels }) => mayOriginate(labels, matchers)),
    );
}

/**
 * The targets behind a selector that has series, from `origins`. A target that is down has no series, so replicas
 * count too. The exception is an exporter on each node, of which only some report on the selected workload.
 */
export function targetsBehind(
  matchers: readonly Matcher[],
  origins: readonly Labels[],
  targets: readonly Target[],
): Target[] {
  const replicas = narrowed(replicasOf(origins, targets), matchers);
  const selectsWorkload = matchers.some(
    (matcher) =>
      WORKLOAD_LABELS.includes(matcher.label) && !replicas.some(({ labels }) => accepts(matcher, labels)),
  );
  const areExporters =
    selectsWorkload && replicas.some((one) => one.up.includes(1) && !isAmong(one, origins));
  const counted = new Set(areExporters ? [] : replicas);
  return targets.filter((target) => counted.has(target) || isAmong(target, origins));
}

/**
 * The targets that could give a series to a selector that has none, such as a count of errors. `similar` are the
 * origins of similar series. If neither they nor the matchers tell, it could be any target: that is a guess.
 */
export function possibleTargets(
  matchers: readonly Matcher[],
  similar: Origins,
  targets: readonly Target[],
): { targets: Target[]; doubtful?: 'guess' | 'unmatched' } {
  const fitting = narrowed(targets, matchers);
  const replicas = replicasOf(similar.known, fitting);
  if (replicas.length > 0) return { targets: replicas };
  // The pods that gave similar series may have been replaced.
  const jobs = new Set(similar.known.map(({ job }) => job));
  const ofJobs = fitting.filter(({ labels }) => jobs.has(labels.job));
  if (ofJobs.length > 0) return { targets: ofJobs };
  const namesOrigin = matchers.some(({ label }) => ORIGIN_LABELS.includes(label));
  if (fitting.length > 0 && (namesOrigin || fitting.length < targets.length)) return { targets: fitting };
  // Similar series that no target gives are pushed, or come from a recording rule.
  if (similar.present.some((origin) => mayOriginate(origin, matchers))) return { targets: [] };
  return { targets: fitting, doubtful: fitting.length > 0 ? 'guess' : 'unmatched' };
}
