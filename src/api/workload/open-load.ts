import { plural } from '../../text/format.js';
import { LIMITS } from '../limits.js';
import type { LoadSpec } from '../spec/load.js';
import { describePhases, lengthOf, peakOf, phasesOf, type LoadPhase } from './phases.js';
import { poolOf } from './pool.js';
import type { Shape } from './shape.js';

/** A timeline of iterations per second, and perhaps one that caps the users. */
export interface OpenLoad extends Shape {
  kind: 'open';
}

export function openLoad({ rate, users }: LoadSpec): OpenLoad | undefined {
  if (!rate) return undefined;
  const phases = phasesOf(rate, rate.perSecond);
  const lengthMs = lengthOf(phases);
  const cap = users && capOf(users, lengthMs);
  return {
    kind: 'open',
    description: `${describePhases(phases, 'per second')}${cap ? `, with at most ${plural(peakOf(cap), 'user')}` : ''}`,
    ...poolOf(cap ? { maxUsers: LIMITS.users, ...rate } : rate),
    lengthMs,
    allowanceMs: 2 * lengthMs,
    users: cap,
    rate: phases,
    outline: phases,
  };
}

/** A count with no timeline of its own holds for as long as the rate does. */
function capOf(users: NonNullable<LoadSpec['users']>, lengthMs: number): LoadPhase[] {
  const { count = 1 } = users;
  const phases = phasesOf(users, count);
  return phases.length > 0 ? phases : [{ durationMs: lengthMs, from: count, to: count }];
}
