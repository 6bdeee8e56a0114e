import type { Deviations } from '../api/result/result.js';

export type Statistic = keyof Deviations;

/** For each statistic, how many requests tell as much as one independent sample would. At least 1. */
export type DesignEffect = Record<Statistic, number>;

function effectOf(value: (statistic: Statistic) => number): DesignEffect {
  return { mean: value('mean'), p50: value('p50'), p90: value('p90'), p95: value('p95'), p99: value('p99') };
}

/** The variance of the sum of `values`. It is taken from successive differences, so that a steady rise is not read as noise. */
function varianceOfSum(values: readonly number[] = []): number {
  const squares = values.reduce((sum, value, i) => sum + (value - (values[i - 1] ?? value)) ** 2, 0);
  return values.length > 1 ? (squares * values.length) / (2 * (values.length - 1)) : 0;
}

/**
 * The design effect of two runs, by the method of batch means; undefined if neither has deviations. If nothing has changed,
 * what disturbed one could as well have disturbed the other, so the larger counts. But what both did at the same time,
 * as under a ramp or after a cold start, is no noise, and cancels in their difference.
 */
export function designEffectOf(
  a: Deviations | undefined,
  b: Deviations | undefined,
): DesignEffect | undefined {
  if (!a && !b) return undefined;
  return effectOf((statistic) => {
    const [first, second] = [a?.[statistic], b?.[statistic]];
    const difference =
      first?.length === second?.length ? first?.map((value, i) => value - (second?.[i] ?? 0)) : undefined;
    const larger = Math.max(varianceOfSum(first), varianceOfSum(second));
    return Math.max(1, Math.min(larger, difference ? varianceOfSum(difference) : Infinity));
  });
}

/**
 * Deviations are of all requests together. A step's tail may lie in the middle of those, so each statistic of a step, a
 * flow or a series is taken to be at least as unsteady as the run's median.
 */
export function effectOnPart(effect: DesignEffect): DesignEffect {
  return effectOf((statistic) => Math.max(effect.p50, effect[statistic]));
}
