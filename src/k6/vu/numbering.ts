import type { FleetPosition } from '../../engine/data/feed.js';

/**
 * Returns the `__VU` of a worker's VU number `index` in one scenario. `planned` has the most VUs that each scenario has
 * across the fleet. The planned VUs are numbered from 1 without gaps, scenario by scenario. Any others, such as those
 * that stand in for a lost worker, follow them.
 */
export function computeVuId(
  planned: readonly number[],
  scenario: number,
  index: number,
  { slot, workers }: Pick<FleetPosition, 'slot' | 'workers'>,
): number {
  const sum = (counts: readonly number[]): number => counts.reduce((total, count) => total + count, 0);
  const place = index * workers + slot;
  const excess = place - (planned[scenario] ?? 0);
  if (excess < 0) return sum(planned.slice(0, scenario)) + place + 1;
  return sum(planned) + excess * planned.length + scenario + 1;
}
