import { z } from 'zod';
import {
  duration,
  durationRange,
  requireExactlyOne,
  forbidTogether,
  requirePattern,
  requireTogether,
  positiveDuration,
  withRules,
  type SchemaRule,
} from '../fields/fields.js';
import { NUMBER_SOURCE } from '../grammar/duration.js';
import { INTERVAL_NAME_SOURCE } from '../grammar/time-clause.js';
import { LIMITS } from '../limits.js';

const userCount = z.int().min(0).max(LIMITS.users);
const perSecond = z.number().min(0).max(LIMITS.perSecond);

const standardPhases = {
  rampUp: duration.optional().describe('The time to increase from zero to the full load. Default 0s.'),
  holdFor: duration.optional().describe('The time at the full load.'),
  rampDown: duration.optional().describe('The time to decrease from the full load to zero. Default 0s.'),
};

function createPhasesField<P extends z.ZodType>(phase: P): z.ZodOptional<z.ZodArray<P>> {
  return z
    .array(phase)
    .min(1)
    .max(LIMITS.phases)
    .optional()
    .describe('A custom timeline of phases, which run in order.');
}

const phaseFields = {
  // A pattern, unlike a CEL rule, costs nothing from the API server's budget, however many phases there are.
  name: z
    .string()
    .max(63)
    .regex(
      new RegExp(`^${INTERVAL_NAME_SOURCE}$`),
      'use letters, digits, "_" and "-", and begin with a letter',
    )
    .optional()
    .describe(
      'A name for thresholds and charts, as in `p95 < 1s during spike`. It must be unique in the test.',
    ),
  duration: positiveDuration.describe('How long the phase lasts.'),
};

const userPhase = withRules(
  z.strictObject({
    ...phaseFields,
    count: userCount.optional().describe('The number of users throughout the phase.'),
    from: userCount.optional().describe('The number of users at the start of the phase.'),
    to: userCount.optional().describe('The number of users at the end of the phase.'),
  }),
  requireExactlyOne('count', 'from'),
  requireTogether('from', 'to'),
  requireTogether('to', 'from'),
);

const users = withRules(
  z.strictObject({
    count: userCount.min(1).optional().describe('The total number of users, across all workers.'),
    ...standardPhases,
    phases: createPhasesField(userPhase),
  }),
  requireExactlyOne('count', 'phases'),
  forbidTogether('phases', 'rampUp', 'holdFor', 'rampDown'),
);

const ratePhase = withRules(
  z.strictObject({
    ...phaseFields,
    perSecond: perSecond.optional().describe('Iterations per second throughout the phase.'),
    from: perSecond.optional().describe('Iterations per second at the start of the phase.'),
    to: perSecond.optional().describe('Iterations per second at the end of the phase.'),
  }),
  requireExactlyOne('perSecond', 'from'),
  requireTogether('from', 'to'),
  requireTogether('to', 'from'),
);

const poolFields = {
  minUsers: userCount.optional().describe('The number of users to keep even when they are idle. Default 0.'),
  maxUsers: userCount
    .min(1)
    .optional()
    .describe(
      `The maximum number of concurrent users, across all workers. An iteration is dropped if no user is free. Default: ${LIMITS.defaultMaxUsersPerWorker} for each worker.`,
    ),
  idleTimeout: positiveDuration
    .optional()
    .describe('How long a user may be idle before it is removed. Default 30s.'),
  arrivals: z
    .enum(['even', 'poisson'])
    .optional()
    .describe('Whether iterations start at even or at random (Poisson) intervals. Default even.'),
};

const rate = withRules(
  z.strictObject({
    perSecond: perSecond.positive().optional().describe('Iterations started per second, across all workers.'),
    ...standardPhases,
    phases: createPhasesField(ratePhase),
    ...poolFields,
  }),
  requireExactlyOne('perSecond', 'phases'),
  forbidTogether('phases', 'rampUp', 'holdFor', 'rampDown'),
  {
    cel: 'has(self.phases) || has(self.rampUp) || has(self.holdFor) || has(self.rampDown)',
    holds: (self) => (self.phases ?? self.rampUp ?? self.holdFor ?? self.rampDown) !== undefined,
    message: 'the rate has no duration: set holdFor',
  },
  {
    cel: '!has(self.minUsers) || !has(self.maxUsers) || self.minUsers <= self.maxUsers',
    holds: ({ minUsers = 0, maxUsers = Infinity }) => minUsers <= maxUsers,
    message: 'minUsers is greater than maxUsers: decrease minUsers',
  },
);

const search = withRules(
  z.strictObject({
    from: perSecond.positive().describe('The first rate to try, in iterations per second.'),
    to: perSecond.positive().describe('The highest rate to try.'),
    holdFor: positiveDuration.optional().describe('How long each level is judged. Default 30s.'),
    precision: withRules(
      z.string().max(10),
      requirePattern(`^${NUMBER_SOURCE}%$`, 'write a percentage, like 5%'),
    )
      .optional()
      .describe(
        'The search ends when the highest level that held is this close to the lowest level that broke. Default 5%.',
      ),
    settleFor: duration
      .optional()
      .describe('The time at each level before judging begins. Default: a fifth of `holdFor`.'),
    recoverFor: duration
      .optional()
      .describe('The time without load after a level that broke. Default: a third of `holdFor`.'),
    ...poolFields,
  }),
  {
    cel: 'double(self.from) <= double(self.to)',
    holds: ({ from, to }) => from <= to,
    message: 'from is greater than to: swap them',
  },
);

type Paced = Partial<{ users: z.output<typeof users>; rate: z.output<typeof rate>; iterations: number }>;

/** The load shapes that are also available to a scenario. */
const pacedFields = {
  users: users
    .optional()
    .describe(
      'Closed load: a number of users, each running iterations in a loop. With `rate`, it limits the number of users.',
    ),
  rate: rate
    .optional()
    .describe('Open load: iterations start on schedule, however slowly the target responds.'),
  iterations: z
    .int()
    .min(1)
    .max(LIMITS.iterations)
    .optional()
    .describe('Fixed work: exactly this many iterations in total, shared by `users.count` users.'),
};

const thinkTime = durationRange
  .optional()
  .describe(
    'The pause between iterations: a duration, or a range such as 1s..3s. Default 1s, or 0s with `rate`, `iterations` or `search`.',
  );

const pacedRules: SchemaRule<Paced>[] = [
  forbidTogether('iterations', 'rate'),
  {
    cel: '!has(self.iterations) || (has(self.users) && has(self.users.count) && !has(self.users.rampUp) && !has(self.users.holdFor) && !has(self.users.rampDown))',
    holds: ({ iterations, users }) =>
      iterations === undefined ||
      (users?.count !== undefined && (users.rampUp ?? users.holdFor ?? users.rampDown) === undefined),
    message: 'iterations requires users.count: set it, and remove any phases or durations under users',
  },
  {
    cel: '!has(self.users) || has(self.rate) || has(self.iterations) || has(self.users.phases) || has(self.users.rampUp) || has(self.users.holdFor) || has(self.users.rampDown)',
    holds: ({ users, rate, iterations }) =>
      !users || [rate, iterations, users.phases, users.rampUp, users.holdFor, users.rampDown].some(Boolean),
    message: 'the users have no duration: set users.holdFor, or iterations',
  },
];

const SHAPE_FIELDS = ['usersPerWorker', 'users', 'rate', 'iterations', 'search'] as const;

/** Returns a CEL expression that tests whether the load at `path` has a shape. */
export function buildHasShapeCel(path: string): string {
  return SHAPE_FIELDS.map((field) => `has(${path}.${field})`).join(' || ');
}

export function hasShape(load: Partial<Record<(typeof SHAPE_FIELDS)[number], unknown>> = {}): boolean {
  return SHAPE_FIELDS.some((field) => load[field] !== undefined);
}

export const load = withRules(
  z.strictObject({
    usersPerWorker: userCount
      .min(1)
      .optional()
      .describe('Batch ramp: the number of users in each worker, each running iterations in a loop.'),
    runTime: positiveDuration
      .optional()
      .describe('Batch ramp: the time at full load, from the start of the last batch.'),
    ...pacedFields,
    search: search
      .optional()
      .describe('Capacity search: finds the highest rate at which the thresholds hold.'),
    thinkTime,
    gracefulStop: duration
      .optional()
      .describe('How long work in progress may take to finish when the load stops. Default 30s.'),
  }),
  {
    cel: `${buildHasShapeCel('self')} || has(self.runTime) || (has(self.gracefulStop) && !has(self.thinkTime))`,
    holds: (self) =>
      hasShape(self) ||
      self.runTime !== undefined ||
      (self.gracefulStop !== undefined && self.thinkTime === undefined),
    message: 'choose a shape: usersPerWorker with runTime, users, rate, iterations with users, or search',
  },
  requireTogether('usersPerWorker', 'runTime'),
  requireTogether('runTime', 'usersPerWorker'),
  forbidTogether('usersPerWorker', 'users', 'rate', 'iterations', 'search'),
  forbidTogether('search', 'users', 'rate', 'iterations'),
  ...pacedRules,
);

export const scenarioLoad = withRules(
  z.strictObject({
    ...pacedFields,
    thinkTime,
    startAfter: duration
      .optional()
      .describe('The time from the start of the run until this load begins. Default 0s.'),
  }),
  {
    cel: 'has(self.users) || has(self.rate) || has(self.iterations)',
    holds: hasShape,
    message: 'choose a shape: users, rate, or iterations with users',
  },
  ...pacedRules,
);

/** The settings that only the load of a k6 script has. */
interface ScriptLoad {
  /** The time after which fixed work ends, and drops the iterations that have not started. */
  maxDuration?: string;
  /** Makes each user run exactly this many of the `iterations`. */
  iterationsPerUser?: number;
  /** How long the iteration of a user who is no longer wanted may continue. Default: until it ends. */
  gracefulRampDown?: string;
  /** A user whose iteration ends sooner than this waits for the rest of the time. */
  minIterationDuration?: string;
}

/** The shared load of a run, or a scenario's own load. */
export type LoadSpec = z.output<typeof load> & z.output<typeof scenarioLoad> & ScriptLoad;
