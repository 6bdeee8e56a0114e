// The two forms of k6's end-of-test summary: the argument of `handleSummary`, and the file of `--summary-export`.
import type { SetupData } from './handle-summary.js';
import { createHash } from 'node:crypto';
import type { K6MetricResult, K6Result } from '../result/k6.js';
import type { Result } from '../result/result.js';

const SEPARATOR = '::';

interface Named {
  name: string;
  path: string;
  id: string;
}

export interface SummaryCheck extends Named {
  passes: number;
  fails: number;
}

export interface SummaryGroup extends Named {
  groups: SummaryGroup[];
  checks: SummaryCheck[];
}

export interface SummaryMetric extends Pick<K6MetricResult, 'type' | 'contains' | 'values'> {
  thresholds?: Record<string, { ok: boolean }>;
}

export interface SummaryData {
  root_group: SummaryGroup;
  options: { summaryTrendStats: string[]; summaryTimeUnit: string; noColor: boolean };
  state: { isStdOutTTY: boolean; isStdErrTTY: boolean; testRunDurationMs: number };
  metrics: Record<string, SummaryMetric>;
  setup_data?: unknown;
  /** The places to mask in `setup_data`. The script does not see this field. */
  setupSecrets?: SetupData['secrets'];
}

const NO_SAMPLES: K6Result = { metrics: [], groups: [], checks: [], summaryTrendStats: [] };

function identify(name: string, path: string): Named {
  return { name, path, id: createHash('md5').update(path).digest('hex') };
}

function buildRootGroup({ groups, checks }: K6Result): SummaryGroup {
  const root = { ...identify('', ''), groups: [], checks: [] };
  const findChild = (parent: SummaryGroup, name: string): SummaryGroup => {
    let child = parent.groups.find((group) => group.name === name);
    if (!child) {
      child = { ...identify(name, parent.path + SEPARATOR + name), groups: [], checks: [] };
      parent.groups.push(child);
    }
    return child;
  };
  const findGroup = (path: string): SummaryGroup => path.split(SEPARATOR).slice(1).reduce(findChild, root);
  groups.forEach(findGroup);
  for (const { group, name, passes, fails } of checks)
    findGroup(group).checks.push({ ...identify(name, group + SEPARATOR + name), passes, fails });
  return root;
}

function indexByName<T extends { name: string }, V>(
  items: readonly T[],
  convert: (item: T) => V,
): Record<string, V> {
  return Object.fromEntries(items.map((item) => [item.name, convert(item)]));
}

function listThresholds<V>(
  { thresholds }: K6MetricResult,
  convert: (ok: boolean) => V,
): { thresholds?: Record<string, V> } {
  return thresholds.length > 0
    ? { thresholds: Object.fromEntries(thresholds.map(({ source, ok }) => [source, convert(ok)])) }
    : {};
}

/** Returns the argument of `handleSummary`. `setupData` is what `setup` returned, which a result does not store. */
export function buildSummaryData({ k6 = NO_SAMPLES, elapsedMs }: Result, setupData?: SetupData): SummaryData {
  const { summaryTrendStats, summaryTimeUnit = '' } = k6;
  return {
    root_group: buildRootGroup(k6),
    options: { summaryTrendStats, summaryTimeUnit, noColor: false },
    state: { isStdOutTTY: false, isStdErrTTY: false, testRunDurationMs: elapsedMs },
    metrics: indexByName(k6.metrics, (metric) => {
      const { type, contains, values } = metric;
      return { type, contains, values, ...listThresholds(metric, (ok) => ({ ok })) };
    }),
    ...(setupData?.data !== undefined && { setup_data: setupData.data, setupSecrets: setupData.secrets }),
  };
}

function exportGroup({ groups, checks, ...named }: SummaryGroup): object {
  return {
    ...named,
    groups: indexByName(groups, exportGroup),
    checks: indexByName(checks, (check) => check),
  };
}

/** Returns the contents of the `--summary-export` file. In this form, a threshold is true if it did not hold. */
export function buildSummaryExport({ k6 = NO_SAMPLES }: Result): object {
  return {
    root_group: exportGroup(buildRootGroup(k6)),
    metrics: indexByName(k6.metrics, (metric) => {
      const { rate, ...counts } = metric.values;
      const values = metric.type === 'rate' ? { ...counts, value: rate } : metric.values;
      return { ...values, ...listThresholds(metric, (ok) => !ok) };
    }),
  };
}
