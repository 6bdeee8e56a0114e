import { parseDuration, parseRange, type Range } from '../grammar/duration.js';
import { parseExitCondition, type ExitCondition } from '../grammar/exit-condition.js';
import { LIMITS } from '../spec/limits.js';
import type { LoadSpec } from '../spec/load.js';
import type { Spec } from '../spec/spec.js';
import { parseThreshold, type Threshold } from '../grammar/threshold.js';

/** A straight piece of a timeline of users, or of iterations per second. */
export interface LoadPhase {
  durationMs: number;
  from: number;
  to: number;
}

export interface PoolLimits {
  minUsers: number;
  maxUsers: number;
  idleTimeoutMs: number;
  poisson: boolean;
}

export interface Search {
  kind: 'search';
  from: number;
  to: number;
  precision: number;
  holdMs: number;
  settleMs: number;
  recoverMs: number;
  pool: PoolLimits;
}

export type Shape =
  | { kind: 'batch'; usersPerWorker: number; runTimeMs: number }
  | { kind: 'closed'; users: LoadPhase[] }
  | { kind: 'open'; rate: LoadPhase[]; cap?: LoadPhase[]; pool: PoolLimits }
  | { kind: 'fixed'; users: number; iterations: number }
  | Search;

/** A spec with its defaults applied, its times in milliseconds and its grammars parsed. */
export interface Settings {
  shape: Shape;
  batchSize: number;
  batchCount: number;
  maxBatches: number;
  stepDelayMs: number;
  startTimeoutMs: number;
  thinkTime: Range;
  gracefulStopMs: number;
  timeoutMs: number;
  scripted: boolean;
  /** Zero when there is no `startWhen`. */
  startWhenMs: number;
  warmUpMs: number;
  periodMs: number;
  /** The load's planned length. Infinite where that depends on the target. */
  loadMs: number;
  deadlineMs: number;
  thresholds: Threshold[];
  exitConditions: ExitCondition[];
  abortOnError: boolean;
}

export const KEEP_FAILED_FOR = '1h';

/** The most levels that a search tries, whatever its precision. */
export const MAX_LEVELS = 40;

const FIXED_WORK_DEADLINE_MS = 12 * 3_600_000;
const DEADLINE_SLACK_MS = 10 * 60_000;

function ms(text: string | undefined, fallback = '0s'): number {
  return parseDuration(text ?? fallback);
}

export function lengthOf(loadPhases: readonly LoadPhase[]): number {
  return loadPhases.reduce((sum, { durationMs }) => sum + durationMs, 0);
}

export function peakOf(loadPhases: readonly LoadPhase[]): number {
  return Math.max(0, ...loadPhases.flatMap(({ from, to }) => [from, to]));
}

export function resolve(spec: Spec): Settings {
  const { load, workers = {} } = spec;
  const { batchSize = 1, batchCount = 1, maxBatches = batchCount } = workers;
  const timeoutMs = ms(spec.target?.timeout, '30s');
  const shape = shapeOf(load, { timeoutMs, workers: batchSize * maxBatches });
  const looping = shape.kind === 'batch' || shape.kind === 'closed';
  const stepDelayMs = ms(workers.stepDelay, '10s');
  const timing = {
    stepDelayMs,
    startTimeoutMs: ms(workers.startTimeout, '5m'),
    startWhenMs: spec.startWhen ? ms(spec.startWhen.timeout, '5m') : 0,
    gracefulStopMs: ms(load.gracefulStop, '30s'),
    loadMs: loadLength(shape, (batchCount - 1) * stepDelayMs),
  };
  const waits = timing.startTimeoutMs + timing.startWhenMs + batchCount * stepDelayMs + timing.gracefulStopMs;
  return {
    shape,
    batchSize,
    batchCount,
    maxBatches,
    ...timing,
    thinkTime: parseRange(load.thinkTime ?? (looping ? '1s' : '0s')),
    timeoutMs,
    deadlineMs: spec.deadline
      ? ms(spec.deadline)
      : loadAllowance(shape, timing.loadMs) + waits + DEADLINE_SLACK_MS,
    scripted: (spec.scenarios ?? []).some(({ script }) => script),
    ...judging(spec),
  };
}

function judging(
  spec: Spec,
): Pick<Settings, 'warmUpMs' | 'periodMs' | 'thresholds' | 'exitConditions' | 'abortOnError'> {
  return {
    warmUpMs: ms(spec.warmUp),
    periodMs: ms(spec.period, '2s'),
    thresholds: (spec.thresholds ?? []).map(parseThreshold),
    exitConditions: (spec.exitConditions ?? []).map(parseExitCondition),
    abortOnError: spec.abortOnError ?? false,
  };
}

interface PoolBounds {
  timeoutMs: number;
  workers: number;
}

function shapeOf(load: LoadSpec, bounds: PoolBounds): Shape {
  const { usersPerWorker, users = {}, rate, iterations, search } = load;
  if (usersPerWorker !== undefined) return { kind: 'batch', usersPerWorker, runTimeMs: ms(load.runTime) };
  if (search) return searchOf(search, bounds);
  if (iterations !== undefined) return { kind: 'fixed', users: users.count ?? 1, iterations };
  const userPhases = phasesOf(users, users.count);
  if (!rate) return { kind: 'closed', users: userPhases };
  const loadPhases = phasesOf(rate, rate.perSecond);
  if (!load.users) return { kind: 'open', rate: loadPhases, pool: poolOf(rate, peakOf(loadPhases), bounds) };
  const cap =
    userPhases.length > 0
      ? userPhases
      : [{ durationMs: lengthOf(loadPhases), from: users.count ?? 1, to: users.count ?? 1 }];
  return {
    kind: 'open',
    rate: loadPhases,
    cap,
    pool: poolOf({ maxUsers: LIMITS.users, ...rate }, 0, bounds),
  };
}

function searchOf(search: NonNullable<LoadSpec['search']>, bounds: PoolBounds): Search {
  // Reports cover whole seconds, so levels do too.
  const seconds = (value: number): number => Math.ceil(value / 1000) * 1000;
  const holdMs = seconds(ms(search.holdFor, '30s'));
  return {
    kind: 'search',
    from: search.from,
    to: search.to,
    precision: parseFloat(search.precision ?? '5%') / 100,
    holdMs,
    settleMs: seconds(search.settleFor ? ms(search.settleFor) : holdMs / 5),
    recoverMs: seconds(search.recoverFor ? ms(search.recoverFor) : holdMs / 3),
    pool: poolOf(search, search.to, bounds),
  };
}

interface Timeline {
  rampUp?: string;
  holdFor?: string;
  rampDown?: string;
  phases?: { duration: string; count?: number; perSecond?: number; from?: number; to?: number }[];
}

function phasesOf({ rampUp, holdFor, rampDown, phases }: Timeline, level = 0): LoadPhase[] {
  const loadPhases = phases?.map(
    ({ duration, count, perSecond, from = count ?? perSecond ?? 0, to = from }) => ({
      durationMs: ms(duration),
      from,
      to,
    }),
  ) ?? [
    { durationMs: ms(rampUp), from: 0, to: level },
    { durationMs: ms(holdFor), from: level, to: level },
    { durationMs: ms(rampDown), from: level, to: 0 },
  ];
  return loadPhases.filter(({ durationMs }) => durationMs > 0);
}

type PoolSpec = Pick<NonNullable<LoadSpec['rate']>, 'minUsers' | 'maxUsers' | 'idleTimeout' | 'arrivals'>;

function poolOf(spec: PoolSpec, peakRate: number, { timeoutMs, workers }: PoolBounds): PoolLimits {
  const { minUsers = 0 } = spec;
  const enough = Math.min(
    Math.ceil((peakRate * timeoutMs) / 1000),
    LIMITS.defaultMaxUsersPerWorker * workers,
  );
  return {
    minUsers,
    maxUsers: spec.maxUsers ?? Math.max(enough, minUsers, workers),
    idleTimeoutMs: ms(spec.idleTimeout, '30s'),
    poisson: spec.arrivals === 'poisson',
  };
}

function loadLength(shape: Shape, rampMs: number): number {
  if (shape.kind === 'batch') return shape.runTimeMs + 2 * rampMs;
  if (shape.kind === 'closed') return lengthOf(shape.users);
  return shape.kind === 'open' ? lengthOf(shape.rate) : Infinity;
}

function loadAllowance(shape: Shape, loadMs: number): number {
  if (shape.kind === 'search') return MAX_LEVELS * (shape.settleMs + shape.holdMs + shape.recoverMs);
  return shape.kind === 'fixed' ? FIXED_WORK_DEADLINE_MS : 2 * loadMs;
}
