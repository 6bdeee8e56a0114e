import type { Policy } from './observation.js';

/** Remembers how far below the planned load the run has been, since the verdict must not speak for more. */
export const recordScaleDown: Policy = (runState, { settings, controls }) => {
  const { loadPercent, plannedPercent = loadPercent } = controls;
  // A search sets its own rates.
  if (runState.startedAt === undefined || settings.search !== undefined) return runState;
  const isLowest = loadPercent < Math.min(plannedPercent, runState.scaledDownTo ?? Infinity);
  return isLowest ? { ...runState, scaledDownTo: loadPercent } : runState;
};
