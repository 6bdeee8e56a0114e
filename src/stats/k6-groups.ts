// Reads the groups and checks of a k6 script from the labels of their series.
import { K6_SERIES } from '../api/k6/metrics.js';
import type { K6CheckResult } from '../api/result/k6.js';
import { OTHER, type SeriesKey, type SeriesSet } from './series.js';

export interface K6Check extends K6CheckResult {
  /** The failures that no threshold on `checks` covers. */
  uncoveredFails: number;
}

function findLabel({ labels }: SeriesKey, name: string): string | undefined {
  return labels?.find((label) => label[0] === name)?.[1];
}

export function listK6Groups(series: SeriesSet): string[] {
  return series.listLabeled(K6_SERIES.group).flatMap(({ key }) => findLabel(key, 'group') ?? []);
}

/** Lists each check in each group. The checks beyond the limit on labels are added up as `(other)`. */
export function listK6Checks(series: SeriesSet): K6Check[] {
  const checks = new Map<string, K6Check>();
  for (const { key, value } of series.listLabeled(K6_SERIES.check)) {
    const [group, name] = [findLabel(key, 'group') ?? '', findLabel(key, 'check') ?? OTHER];
    const id = JSON.stringify([group, name]);
    const check = checks.get(id) ?? { group, name, passes: 0, fails: 0, uncoveredFails: 0 };
    check.passes += value.sum;
    check.fails += value.count - value.sum;
    if (findLabel(key, 'covered') !== 'true') check.uncoveredFails += value.count - value.sum;
    checks.set(id, check);
  }
  return [...checks.values()];
}
