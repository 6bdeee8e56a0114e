import { plural } from '../../text/format.js';
import { formatDuration, parseDuration } from '../grammar/duration.js';
import { LIMITS } from '../limits.js';
import type { LoadSpec } from '../spec/load.js';
import { describePhases, sumPhaseDurations, findPhasePeak, buildPhases, type LoadPhase } from './phases.js';
import { buildUserPool } from './pool.js';
import { buildSearch } from './search.js';
import type { FleetPlan, Shape } from './shape.js';

type UsersSpec = NonNullable<LoadSpec['users']>;

const FIXED_WORK_ALLOWANCE_MS = 12 * 3_600_000;

/** Builds the shape of a load. The schema guarantees that the load has the fields of exactly one shape. */
export function buildShape(load: LoadSpec, fleet: FleetPlan): Shape {
  const { usersPerWorker, runTime, users, rate, iterations } = load;
  if (usersPerWorker !== undefined && runTime !== undefined)
    return buildBatchRamp(usersPerWorker, parseDuration(runTime), fleet);
  if (rate) return buildOpenLoad(rate, users);
  if (iterations !== undefined) return buildFixedWork(iterations, load);
  if (users) return buildClosedLoad(users);
  if (load.search) return buildSearch(load.search);
  throw new Error('a load has no shape, which its schema does not allow');
}

/** Builds a shape that adds load by adding batches of workers. */
function buildBatchRamp(usersPerWorker: number, holdMs: number, fleet: FleetPlan): Shape {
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
    ...getTiming(outline),
    staggeredHoldMs: holdMs,
    totalUsers: ({ level, workers }) => scaleUsers(usersPerWorker, level) * workers,
  };
}

/** Builds a shape from a timeline of users, each of which runs iterations in a loop. */
function buildClosedLoad(users: UsersSpec): Shape {
  const phases = buildPhases(users, users.count);
  return {
    description: describePhases(phases, findPhasePeak(phases) === 1 ? 'user' : 'users'),
    defaultThinkTime: '1s',
    pacing: { kind: 'closed' },
    ...getTiming(phases),
    users: phases,
    totalUsers: ({ plannedUsers, level }) => Math.round(level * plannedUsers),
  };
}

/** Builds a shape from a timeline of iterations per second, and an optional timeline that caps the users. */
function buildOpenLoad(rate: NonNullable<LoadSpec['rate']>, users: UsersSpec | undefined): Shape {
  const phases = buildPhases(rate, rate.perSecond);
  const cap = users && buildUserCap(users, sumPhaseDurations(phases));
  return {
    description: `${describePhases(phases, 'per second')}${cap ? `, with at most ${plural(findPhasePeak(cap), 'user')}` : ''}`,
    ...buildUserPool(cap ? { maxUsers: LIMITS.users, ...rate } : rate),
    ...getTiming(phases),
    users: cap,
    rate: phases,
  };
}

/** Builds a shape that runs a fixed number of iterations, however long they take. */
function buildFixedWork(iterations: number, load: LoadSpec): Shape {
  const { iterationsPerUser: perUser, maxDuration } = load;
  const users = load.users?.count ?? 1;
  const limitMs = maxDuration === undefined ? undefined : parseDuration(maxDuration);
  const each = perUser !== undefined && users > 1 ? 'each of ' : '';
  const limit = limitMs === undefined ? '' : ` in at most ${formatDuration(limitMs)}`;
  return {
    description: `${plural(perUser ?? iterations, 'iteration')} by ${each}${plural(users, 'user')}${limit}`,
    defaultThinkTime: '0s',
    pacing: { kind: 'closed', quota: iterations, perUser },
    lengthMs: Infinity,
    limitMs,
    allowanceMs: limitMs === undefined ? FIXED_WORK_ALLOWANCE_MS : 2 * limitMs,
    outline: [],
    totalUsers: ({ level }) => scaleUsers(users, level),
  };
}

/** Returns the timing fields of a shape that lasts as long as its outline. */
function getTiming(outline: LoadPhase[]): Pick<Shape, 'outline' | 'lengthMs' | 'allowanceMs'> {
  return { outline, lengthMs: sumPhaseDurations(outline), allowanceMs: 2 * sumPhaseDurations(outline) };
}

/** Builds the timeline that caps the users. A count without durations applies for as long as the rate lasts. */
function buildUserCap(users: UsersSpec, lengthMs: number): LoadPhase[] {
  const { count = 1 } = users;
  const phases = buildPhases(users, count);
  return phases.length > 0 ? phases : [{ durationMs: lengthMs, from: count, to: count }];
}

/** Scales a number of users by `level`. The result is at least 1. */
function scaleUsers(users: number, level: number): number {
  return Math.max(1, Math.round(users * level));
}
