import type { Policy } from './observation.js';

/**
 * Records the lowest `loadPercent` below the planned load, because the verdict must not claim more load than was sent.
 */
export const recordScaleDown: Policy = (runState, { settings, controls }) => {
  const { loadPercent, plannedPercent = loadPercent } = controls;
  // A search sets its own rates.
  if (runState.startedAt === undefined || settings.search !== undefined) return runState;
  const isLowest = loadPercent < Math.min(plannedPercent, runState.scaledDownTo ?? Infinity);
  return isLowest ? { ...runState, scaledDownTo: loadPercent } : runState;
};
