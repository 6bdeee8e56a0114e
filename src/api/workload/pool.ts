import { parseDuration } from '../grammar/duration.js';
import { LIMITS } from '../limits.js';
import type { LoadSpec } from '../spec/load.js';
import type { Shape } from './shape.js';

type PoolSpec = Pick<NonNullable<LoadSpec['rate']>, 'minUsers' | 'maxUsers' | 'idleTimeout' | 'arrivals'>;

/**
 * Builds the user pool of a shape that has a rate. Users are created only when they are needed, so the default cap is
 * the number that the workers can hold. A cap computed from the rate would have to guess how long an iteration takes.
 */
export function buildUserPool(spec: PoolSpec): Pick<Shape, 'pacing' | 'defaultThinkTime' | 'totalUsers'> {
  const { minUsers = 0, maxUsers, idleTimeout = '30s', arrivals } = spec;
  return {
    defaultThinkTime: '0s',
    pacing: {
      kind: 'open',
      minUsers,
      idleTimeoutMs: parseDuration(idleTimeout),
      poisson: arrivals === 'poisson',
    },
    totalUsers: ({ plannedUsers, level, workers }) =>
      Math.min(
        maxUsers ?? Math.max(minUsers, LIMITS.defaultMaxUsersPerWorker * workers),
        plannedUsers === Infinity ? Infinity : Math.round(level * plannedUsers),
      ),
  };
}
