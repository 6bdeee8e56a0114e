import { formatDuration, parseDuration, parseRange, type Range } from '../grammar/duration.js';
import type { LoadSpec } from '../spec/load.js';
import type { Spec } from '../spec/spec.js';
import { listScenarios } from '../spec/walk.js';
import { delayPhases, findPhasePeak, type LoadPhase } from './phases.js';
import type { FleetPlan, Shape } from './shape.js';
import { buildShape } from './shapes.js';

/**
 * A load shape, and the scenarios that share it by weight. Other code reads a workload instead of the shape fields of
 * the spec's `load`.
 */
export interface Workload extends Shape {
  thinkTime: Range;
  /** A user whose iteration ends sooner than this waits for the rest of the time. */
  minIterationMs?: number;
  /** How long an iteration may continue once its user is no longer wanted. Without it, there is no limit. */
  gracefulRampDownMs?: number;
  /** How long an iteration may continue after this workload ends. Without it, the run's `gracefulStop` is the limit. */
  gracefulStopMs?: number;
  /** The plan time at which the workload begins. The shape's times are relative to it. */
  startMs: number;
  scenarios: string[];
  /** Whether the workload comes from a scenario's own `load`. */
  own: boolean;
}

/**
 * Builds the shared workload, if any scenario uses it, followed by the workload of each scenario that has its own load.
 */
export function buildWorkloads(spec: Spec, fleet: FleetPlan): Workload[] {
  const scenarios = listScenarios(spec);
  const sharing = scenarios.filter(({ load }) => !load).map(({ name }) => name);
  return [
    ...(sharing.length > 0
      ? [{ ...resolveLoad(spec.load ?? {}, fleet), scenarios: sharing, own: false }]
      : []),
    ...scenarios.flatMap(({ name, load }) =>
      load ? { ...resolveLoad(load, fleet), ...resolveOwnStop(load), scenarios: [name], own: true } : [],
    ),
  ];
}

function resolveOwnStop({ gracefulStop }: LoadSpec): Pick<Workload, 'gracefulStopMs'> {
  return gracefulStop === undefined ? {} : { gracefulStopMs: parseDuration(gracefulStop) };
}

function resolveLoad(load: LoadSpec, fleet: FleetPlan): Omit<Workload, 'scenarios' | 'own'> {
  const shape = buildShape(load, fleet);
  const thinkTime = parseRange(load.thinkTime ?? shape.defaultThinkTime);
  const startMs = parseDuration(load.startAfter ?? '0s');
  const { minMs, maxMs } = thinkTime;
  const description = [
    shape.description,
    ...(maxMs > 0
      ? [`think time ${formatDuration(minMs)}${maxMs > minMs ? `..${formatDuration(maxMs)}` : ''}`]
      : []),
    ...(startMs > 0 ? [`after ${formatDuration(startMs)}`] : []),
  ].join(', ');
  const { minIterationDuration, gracefulRampDown } = load;
  return {
    ...shape,
    description,
    thinkTime,
    startMs,
    ...(minIterationDuration && { minIterationMs: parseDuration(minIterationDuration) }),
    ...(gracefulRampDown && { gracefulRampDownMs: parseDuration(gracefulRampDown) }),
  };
}

/** Returns the workload's outline, shifted to the run's plan time. */
export function getWorkloadOutline({ startMs, outline }: Workload): LoadPhase[] {
  return delayPhases(outline, startMs, 0);
}

/** Returns the maximum number of users that the workload can have on `workers` workers, at full load. */
export function computePeakUsers({ users, totalUsers }: Workload, workers: number): number {
  return totalUsers({ plannedUsers: users ? findPhasePeak(users) : Infinity, level: 1, workers });
}

/** Returns the total iterations of the fixed-work workloads, or zero if there are none. */
export function sumIterationQuotas(workloads: readonly Workload[]): number {
  return workloads.reduce((sum, { pacing }) => sum + (pacing.kind === 'closed' ? (pacing.quota ?? 0) : 0), 0);
}

export function hasRate(workloads: readonly Workload[]): boolean {
  return workloads.some(({ pacing }) => pacing.kind === 'open');
}

export function describeWorkloads(workloads: readonly Workload[]): string {
  return workloads
    .map(({ description, own, scenarios }) => (own ? `${scenarios.join()}: ${description}` : description))
    .join('; ');
}
