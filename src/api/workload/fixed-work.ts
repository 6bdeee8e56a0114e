import { plural } from '../../text/format.js';
import type { LoadSpec } from '../spec/load.js';
import { scaledUsers, type Shape } from './shape.js';

const ALLOWANCE_MS = 12 * 3_600_000;

/** So many iterations, however long they take. */
export interface FixedWork extends Shape {
  kind: 'fixed';
}

export function fixedWork({ iterations, users: { count: users = 1 } = {} }: LoadSpec): FixedWork | undefined {
  if (iterations === undefined) return undefined;
  return {
    kind: 'fixed',
    description: `${plural(iterations, 'iteration')} by ${plural(users, 'user')}`,
    defaultThinkTime: '0s',
    pacing: { kind: 'closed', quota: iterations },
    lengthMs: Infinity,
    allowanceMs: ALLOWANCE_MS,
    outline: [],
    totalUsers: ({ level }) => scaledUsers(users, level),
  };
}
