import type { LoadSpec } from '../spec/load.js';
import { describePhases, lengthOf, peakOf, phasesOf } from './phases.js';
import type { Shape } from './shape.js';

/** A timeline of users, each looping. */
export interface ClosedLoad extends Shape {
  kind: 'closed';
}

export function closedLoad({ users, rate, iterations }: LoadSpec): ClosedLoad | undefined {
  if (!users || rate || iterations !== undefined) return undefined;
  const phases = phasesOf(users, users.count);
  return {
    kind: 'closed',
    description: describePhases(phases, peakOf(phases) === 1 ? 'user' : 'users'),
    defaultThinkTime: '1s',
    pacing: { kind: 'closed' },
    lengthMs: lengthOf(phases),
    allowanceMs: 2 * lengthOf(phases),
    users: phases,
    outline: phases,
    totalUsers: ({ plannedUsers, level }) => Math.round(level * plannedUsers),
  };
}
