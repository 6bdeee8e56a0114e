import type { Matcher } from '../api/grammar/promql.js';

export type TargetLabels = Record<string, string>;

/** A scrape target during the load. The arrays have an element for each time of a grid. */
export interface ScrapeTarget {
  labels: TargetLabels;
  /** The values of `up`. A value is undefined while Prometheus did not list the target. */
  up: (number | undefined)[];
  scrapedAtMs: (number | undefined)[];
}

/** The job and instance of some series. A recording rule may keep only the job, or neither. */
export interface Origins {
  /** The origins of series that existed at or after the start of the load. */
  present: TargetLabels[];
  /** The same, plus the origins of series that ended shortly before the load. */
  known: TargetLabels[];
}

/** Prometheus adds these labels to every series that it scrapes, and to the target's `up`. */
const ORIGIN_LABELS = ['job', 'instance'];
/** One job may scrape many services. The replicas of one service have the same values for these labels. */
const SERVICE_LABELS = [
  ...['job', 'cluster', 'namespace', 'kubernetes_namespace'],
  ...['service', 'app', 'app_kubernetes_io_name'],
];
/** An exporter such as cAdvisor uses these labels to identify the workloads that it reports on. */
const WORKLOAD_LABELS = ['namespace', 'pod', 'container'];

/** Returns a key that identifies a target, whichever function of `up` the labels came from. */
export function getTargetKey(labels: TargetLabels): string {
  const names = Object.keys(labels).filter((name) => name !== '__name__');
  return JSON.stringify(names.sort().map((name) => [name, labels[name]]));
}

/** Formats a target's name, such as `shop/10.0.0.1:80`. The name is empty for a series with no job or instance. */
export function formatTargetName(labels: TargetLabels): string {
  return ORIGIN_LABELS.flatMap((name) => labels[name] ?? []).join('/');
}

function accepts(matcher: Matcher, labels: TargetLabels): boolean {
  return matcher.accepts(labels[matcher.label] ?? '');
}

/** Returns whether the job and instance in `labels` match a selector. */
function mayOriginate(labels: TargetLabels, matchers: readonly Matcher[]): boolean {
  return matchers.every((matcher) => !ORIGIN_LABELS.includes(matcher.label) || accepts(matcher, labels));
}

function isAmong({ labels }: ScrapeTarget, origins: readonly TargetLabels[]): boolean {
  return origins.some(
    ({ job, instance }) => job === labels.job && (instance ?? labels.instance) === labels.instance,
  );
}

/** Returns the targets of `origins`, and the other replicas of their services. */
function findReplicas(origins: readonly TargetLabels[], targets: readonly ScrapeTarget[]): ScrapeTarget[] {
  const getServiceKey = ({ labels }: ScrapeTarget): string =>
    JSON.stringify(SERVICE_LABELS.map((name) => labels[name]));
  const services = new Set(targets.filter((target) => isAmong(target, origins)).map(getServiceKey));
  return targets.filter((target) => services.has(getServiceKey(target)));
}

/**
 * Filters targets by the matchers. A matcher that fits no target refers to a label of the metric, such as `code="500"`,
 * and is ignored.
 */
function narrowTargets(targets: readonly ScrapeTarget[], matchers: readonly Matcher[]): ScrapeTarget[] {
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
 * Returns the targets behind a selector whose series come from `origins`. A target that is down has no series, so
 * replicas are included. The exception is a per-node exporter, because only some of its replicas report on the selected
 * workload.
 */
export function findTargetsBehind(
  matchers: readonly Matcher[],
  origins: readonly TargetLabels[],
  targets: readonly ScrapeTarget[],
): ScrapeTarget[] {
  const replicas = narrowTargets(findReplicas(origins, targets), matchers);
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
 * Returns the targets that could produce a series for a selector that has none, such as an error count. `similar` holds
 * the origins of similar series. If neither those origins nor the matchers narrow the targets, the result is marked as
 * a guess.
 */
export function findPossibleTargets(
  matchers: readonly Matcher[],
  similar: Origins,
  targets: readonly ScrapeTarget[],
): { targets: ScrapeTarget[]; doubtful?: 'guess' | 'unmatched' } {
  const fitting = narrowTargets(targets, matchers);
  const replicas = findReplicas(similar.known, fitting);
  if (replicas.length > 0) return { targets: replicas };
  // The pods that produced similar series may have been replaced.
  const jobs = new Set(similar.known.map(({ job }) => job));
  const ofJobs = fitting.filter(({ labels }) => jobs.has(labels.job));
  if (ofJobs.length > 0) return { targets: ofJobs };
  const namesOrigin = matchers.some(({ label }) => ORIGIN_LABELS.includes(label));
  if (fitting.length > 0 && (namesOrigin || fitting.length < targets.length)) return { targets: fitting };
  // Similar series that belong to no target are pushed, or come from a recording rule.
  if (similar.present.some((origin) => mayOriginate(origin, matchers))) return { targets: [] };
  return { targets: fitting, doubtful: fitting.length > 0 ? 'guess' : 'unmatched' };
}
