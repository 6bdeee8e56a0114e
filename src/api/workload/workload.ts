import { formatDuration, parseRange, type Range } from '../grammar/duration.js';
import type { LoadSpec } from '../spec/load.js';
import { batchRamp } from './batch-ramp.js';
import { closedLoad } from './closed-load.js';
import { fixedWork } from './fixed-work.js';
import { openLoad } from './open-load.js';
import { peakOf } from './phases.js';
import { search } from './search.js';
import type { FleetPlan } from './shape.js';

/** Each returns its shape if the fields are its own. The schema admits only fields that exactly one of them takes. */
const SHAPES = [batchRamp, closedLoad, openLoad, fixedWork, search] as const;

/** A load shape, and the scenarios that share it by weight. Nothing else reads the fields of `spec.load` that make one. */
export type Workload = NonNullable<ReturnType<(typeof SHAPES)[number]>> & {
  scenarios: string[];
  thinkTime: Range;
};

export function workloadOf(load: LoadSpec, scenarios: string[], fleet: FleetPlan): Workload {
  const shape = SHAPES.map((decide) => decide(load, fleet)).find((decided) => decided !== undefined);
  if (!shape) throw new Error('spec.load has no shape, which its schema does not allow');
  const thinkTime = parseRange(load.thinkTime ?? shape.defaultThinkTime);
  const { minMs, maxMs } = thinkTime;
  const think = `, think time ${formatDuration(minMs)}${maxMs > minMs ? `..${formatDuration(maxMs)}` : ''}`;
  return { ...shape, description: shape.description + (maxMs > 0 ? think : ''), scenarios, thinkTime };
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
  return workloads.map(({ description }) => description).join('; ');
}
