import { plural } from '../../text/format.js';
import { formatDuration, parseDuration } from '../grammar/duration.js';
import { LIMITS } from '../limits.js';
import type { LoadSpec } from '../spec/load.js';
import { describePhases, lengthOf, peakOf, phasesOf, type LoadPhase } from './phases.js';
import { poolOf } from './pool.js';
import { search } from './search.js';
import type { FleetPlan, Shape } from './shape.js';

type UsersSpec = NonNullable<LoadSpec['users']>;

const FIXED_WORK_ALLOWANCE_MS = 12 * 3_600_000;

/** The schema admits only the fields of exactly one shape. */
export function shapeOf(load: LoadSpec, fleet: FleetPlan): Shape {
  const { usersPerWorker, runTime, users, rate, iterations } = load;
  if (usersPerWorker !== undefined && runTime !== undefined)
    return batchRamp(usersPerWorker, parseDuration(runTime), fleet);
  if (rate) return openLoad(rate, users);
  if (iterations !== undefined) return fixedWork(iterations, users?.count ?? 1);
  if (users) return closedLoad(users);
  if (load.search) return search(load.search);
  throw new Error('a load has no shape, which its schema does not allow');
}

/** Load that is added pod by pod. */
function batchRamp(usersPerWorker: number, holdMs: number, fleet: FleetPlan): Shape {
  const { batchSize, batchCount, stepDelayMs } = fleet;
  const stair = (batches: number, durationMs: number): LoadPhase => {
    const users = batches * batchSize * usersPerWorker;
    return { durationMs, from: users, to: users };
  };
  const up = Array.from({ length: batchCount - 1 }, (_, i) => stair(i + 1, stepDelayMs));
  const outline = [...up, stair(batchCount, holdMs), ...up.toReversed()];
  const ramp = batchCount > 1 ? `, in ${batchCount} batches ${formatDuration(stepDelayMs)} apart` : '';
  return {
    description: `${plural(usersPerWorker * batchSize * batchCount, 'user')} for ${formatDuration(holdMs)}${ramp}`,
    defaultThinkTime: '1s',
    pacing: { kind: 'closed' },
    ...following(outline),
    staggeredHoldMs: holdMs,
    totalUsers: ({ level, workers }) => scaledUsers(usersPerWorker, level) * workers,
  };
}

/** A timeline of users, each looping. */
function closedLoad(users: UsersSpec): Shape {
  const phases = phasesOf(users, users.count);
  return {
    description: describePhases(phases, peakOf(phases) === 1 ? 'user' : 'users'),
    defaultThinkTime: '1s',
    pacing: { kind: 'closed' },
    ...following(phases),
    users: phases,
    totalUsers: ({ plannedUsers, level }) => Math.round(level * plannedUsers),
  };
}

/** A timeline of iterations per second, and perhaps one that caps the users. */
function openLoad(rate: NonNullable<LoadSpec['rate']>, users: UsersSpec | undefined): Shape {
  const phases = phasesOf(rate, rate.perSecond);
  const cap = users && capOf(users, lengthOf(phases));
  return {
    description: `${describePhases(phases, 'per second')}${cap ? `, with at most ${plural(peakOf(cap), 'user')}` : ''}`,
    ...poolOf(cap ? { maxUsers: LIMITS.users, ...rate } : rate),
    ...following(phases),
    users: cap,
    rate: phases,
  };
}

/** So many iterations, however long they take. */
function fixedWork(iterations: number, users: number): Shape {
  return {
    description: `${plural(iterations, 'iteration')} by ${plural(users, 'user')}`,
    defaultThinkTime: '0s',
    pacing: { kind: 'closed', quota: iterations },
    lengthMs: Infinity,
    allowanceMs: FIXED_WORK_ALLOWANCE_MS,
    outline: [],
    totalUsers: ({ level }) => scaledUsers(users, level),
  };
}

/** The times of a shape that lasts as long as its outline. */
function following(outline: LoadPhase[]): Pick<Shape, 'outline' | 'lengthMs' | 'allowanceMs'> {
  return { outline, lengthMs: lengthOf(outline), allowanceMs: 2 * lengthOf(outline) };
}

/** A count with no timeline of its own holds for as long as the rate does. */
function capOf(users: UsersSpec, lengthMs: number): LoadPhase[] {
  const { count = 1 } = users;
  const phases = phasesOf(users, count);
  return phases.length > 0 ? phases : [{ durationMs: lengthMs, from: count, to: count }];
}

/** A fixed number of users at `level`. Scaling never takes the last one away. */
function scaledUsers(users: number, level: number): number {
  return Math.max(1, Math.round(users * level));
}
