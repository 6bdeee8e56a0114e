import type { Deviations } from '../api/result/result.js';

export type ComparedStatistic = keyof Deviations;

/** For each statistic, the number of requests that carry as much information as one independent sample (at least 1). */
export type DesignEffect = Record<ComparedStatistic, number>;

function buildEffect(value: (statistic: ComparedStatistic) => number): DesignEffect {
  return { mean: value('mean'), p50: value('p50'), p90: value('p90'), p95: value('p95'), p99: value('p99') };
}

/**
 * Estimates the variance of the sum of `values` from successive differences, so that a steady rise does not count as
 * noise.
 */
function estimateVarianceOfSum(values: readonly number[] = []): number {
  const squares = values.reduce((sum, value, i) => sum + (value - (values[i - 1] ?? value)) ** 2, 0);
  return values.length > 1 ? (squares * values.length) / (2 * (values.length - 1)) : 0;
}

/**
 * Estimates the design effect of two runs with the method of batch means. Returns undefined if neither run has
 * deviations.
 *
 * If nothing has changed, a disturbance in one run could equally have hit the other, so the larger variance is used.
 * But a pattern that both runs show at the same time, such as a ramp or a cold start, is not noise and cancels out in
 * their difference.
 */
export function estimateDesignEffect(
  a: Deviations | undefined,
  b: Deviations | undefined,
): DesignEffect | undefined {
  if (!a && !b) return undefined;
  return buildEffect((statistic) => {
    const [first, second] = [a?.[statistic], b?.[statistic]];
    const difference =
      first?.length === second?.length ? first?.map((value, i) => value - (second?.[i] ?? 0)) : undefined;
    const larger = Math.max(estimateVarianceOfSum(first), estimateVarianceOfSum(second));
    return Math.max(1, Math.min(larger, difference ? estimateVarianceOfSum(difference) : Infinity));
  });
}

/**
 * Returns the design effect for a step, a flow or a series. Deviations describe all requests together, and a step's
 * tail may lie in the middle of that distribution. So each statistic is assumed to be at least as unsteady as the run's
 * median.
 */
export function computePartEffect(effect: DesignEffect): DesignEffect {
  return buildEffect((statistic) => Math.max(effect.p50, effect[statistic]));
}
