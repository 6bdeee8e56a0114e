import { plural } from '../../text/format.js';
import { formatDuration, parseDuration } from '../grammar/duration.js';
import type { LoadSpec } from '../spec/load.js';
import { lengthOf, type LoadPhase } from './phases.js';
import { scaledUsers, type FleetPlan, type Shape } from './shape.js';

/** Load that is added pod by pod. */
export interface BatchRamp extends Shape {
  kind: 'batch';
}

export function batchRamp(
  { usersPerWorker, runTime }: LoadSpec,
  { batchSize, batchCount, stepDelayMs }: FleetPlan,
): BatchRamp | undefined {
  if (usersPerWorker === undefined || runTime === undefined) return undefined;
  const holdMs = parseDuration(runTime);
  const stair = (batches: number, durationMs: number): LoadPhase => {
    const users = batches * batchSize * usersPerWorker;
    return { durationMs, from: users, to: users };
  };
  const up = Array.from({ length: batchCount - 1 }, (_, i) => stair(i + 1, stepDelayMs));
  const outline = [...up, stair(batchCount, holdMs), ...up.toReversed()];
  const ramp = batchCount > 1 ? `, in ${batchCount} batches ${formatDuration(stepDelayMs)} apart` : '';
  return {
    kind: 'batch',
    description: `${plural(usersPerWorker * batchSize * batchCount, 'user')} for ${formatDuration(holdMs)}${ramp}`,
    defaultThinkTime: '1s',
    pacing: { kind: 'closed' },
    lengthMs: lengthOf(outline),
    allowanceMs: 2 * lengthOf(outline),
    staggeredHoldMs: holdMs,
    outline,
    totalUsers: ({ level, workers }) => scaledUsers(usersPerWorker, level) * workers,
  };
}
