import { formatDuration, parseDuration, parseRange, type Range } from '../grammar/duration.js';
import type { LoadSpec } from '../spec/load.js';
import type { Spec } from '../spec/spec.js';
import { scenariosOf } from '../spec/walk.js';
import { delayed, peakOf, type LoadPhase } from './phases.js';
import type { FleetPlan, Shape } from './shape.js';
import { shapeOf } from './shapes.js';

/** A load shape, and the scenarios that share it by weight. Nothing else reads the fields of a load that make one. */
export interface Workload extends Shape {
  thinkTime: Range;
  /** The plan time at which it begins. The shape's own times count from there. */
  startMs: number;
  scenarios: string[];
  /** Whether it is one scenario's own. */
  own: boolean;
}

/** The load that scenarios share, if any do, and then each scenario's own. */
export function workloadsOf(spec: Spec, fleet: FleetPlan): Workload[] {
  const scenarios = scenariosOf(spec);
  const sharing = scenarios.filter(({ load }) => !load).map(({ name }) => name);
  return [
    ...(sharing.length > 0 ? [{ ...decide(spec.load ?? {}, fleet), scenarios: sharing, own: false }] : []),
    ...scenarios.flatMap(({ name, load }) =>
      load ? { ...decide(load, fleet), scenarios: [name], own: true } : [],
    ),
  ];
}

function decide(load: LoadSpec, fleet: FleetPlan): Omit<Workload, 'scenarios' | 'own'> {
  const shape = shapeOf(load, fleet);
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
  return { ...shape, description, thinkTime, startMs };
}

/** Its outline over the run's plan time. */
export function outlineOf({ startMs, outline }: Workload): LoadPhase[] {
  return delayed(outline, startMs, 0);
}

/** The most users that it can have on so many workers, at full load. */
export function peakUsersOf({ users, totalUsers }: Workload, workers: number): number {
  return totalUsers({ plannedUsers: users ? peakOf(users) : Infinity, level: 1, workers });
}

/** The iterations that fixed work asks for; zero if none of `workloads` is. */
export function quotaOf(workloads: readonly Workload[]): number {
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
