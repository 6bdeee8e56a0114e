import type { CriterionResult, Result, ThresholdResult } from '../api/result/result.js';
import { formatActual } from './figures.js';

/** A criterion as it appears in reports. */
export interface CriterionRow {
  name: string;
  /** Undefined for a threshold that was not judged, because the run has not finished or there is no baseline. */
  outcome: CriterionResult['outcome'] | undefined;
  detail: string;
  isThreshold: boolean;
}

const MARKS = { held: '✓', broken: '✗', unproven: '?' } as const;

export function getOutcomeMark({ outcome }: Pick<CriterionRow, 'outcome'>): string {
  return outcome ? MARKS[outcome] : '–';
}

export function isUnmet({ outcome }: CriterionRow): boolean {
  return outcome === 'broken' || outcome === 'unproven';
}

export function getThresholdOutcome({ passed }: ThresholdResult): CriterionRow['outcome'] {
  return passed === undefined ? undefined : passed ? 'held' : 'broken';
}

/** Lists the thresholds in manifest order, then the other criteria. A result without a verdict has only thresholds. */
export function listCriteria({ thresholds, criteria = [] }: Result): CriterionRow[] {
  const byName = new Map(criteria.map((criterion) => [criterion.name, criterion]));
  const rows = thresholds.map((threshold): CriterionRow => {
    const name = threshold.expression;
    const { outcome = getThresholdOutcome(threshold), message } = byName.get(name) ?? {};
    const detail = (outcome === 'held' ? undefined : message) ?? formatActual(threshold);
    return { name, outcome, detail, isThreshold: true };
  });
  const others = criteria.filter(({ name }) => !rows.some((row) => row.name === name));
  return [
    ...rows,
    ...others.map(({ message, ...rest }) => ({ ...rest, detail: message, isThreshold: false })),
  ];
}

/** Lists all thresholds, and the other criteria that did not hold. The criteria that did not hold come last. */
export function listShownCriteria(result: Result): CriterionRow[] {
  const rows = listCriteria(result);
  // A run that never started has one criterion, which its verdict already states.
  const unmet = rows.filter((row) => isUnmet(row) && (rows.length > 1 || row.isThreshold));
  return [...rows.filter((row) => row.isThreshold && !isUnmet(row)), ...unmet];
}
