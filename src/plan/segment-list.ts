import type { Segment } from './run-state.js';

/** Member `index`'s part of `total` things that are dealt in turn to `members`. The parts sum to `total`. */
export function shareOf(total: number, index: number, members: number): number {
  return index < 0 ? 0 : Math.ceil(Math.max(0, total - index) / members);
}

/** A run's segments, read by run time. */
export class SegmentList {
  private readonly indexes = new Map<Segment, Map<string, number>>();

  constructor(readonly segments: readonly Segment[]) {}

  segmentAt(time: number): Segment | undefined {
    return this.segments.findLast(({ fromRunTime }) => fromRunTime <= time);
  }

  planTimeAt(time: number): number {
    const segment = this.segmentAt(time);
    if (!segment) return this.segments[0]?.fromPlanTime ?? 0;
    return segment.fromPlanTime + (segment.paused ? 0 : time - segment.fromRunTime);
  }

  /** `worker`'s place among the segment's members, or -1. After the first call its cost does not depend on their number. */
  memberIndex(segment: Segment | undefined, worker: string): number {
    if (!segment) return -1;
    let index = this.indexes.get(segment);
    if (!index) this.indexes.set(segment, (index = new Map(segment.members.map((member, i) => [member, i]))));
    return index.get(worker) ?? -1;
  }
}
