/**
 * Chooses among weighted items by iteration number. In every full cycle, each item appears exactly in proportion to its
 * weight, and its appearances are spread out.
 */
export class WeightedChoice<T> {
  private readonly sequence: T[];

  constructor(entries: readonly { item: T; weight: number }[]) {
    this.sequence = entries
      .flatMap(({ item, weight }) =>
        Array.from({ length: weight }, (_, i) => ({ item, at: (i + 0.5) / weight })),
      )
      .sort((a, b) => a.at - b.at)
      .map(({ item }) => item);
  }

  pick(iteration: number): T {
    const size = this.sequence.length;
    // Each cycle starts at a scrambled index. Otherwise, with two scenarios, a worker that takes every second arrival
    // would always get the same scenario.
    const start = Math.imul(Math.floor(iteration / size), 0x9e3779b1) >>> 16;
    return this.sequence[(iteration + start) % size] as T;
  }

  /** Moves an iteration number forward by `fraction` of a cycle. It stays in its own cycle, so the proportions hold. */
  rotate(iteration: number, fraction: number): number {
    const size = this.sequence.length;
    return iteration - (iteration % size) + ((iteration + Math.floor(fraction * size)) % size);
  }

  /** Counts the iterations from `first` up to, but not including, `end` that pick an item that `matches`. */
  count(first: number, end: number, matches: (item: T) => boolean): number {
    let count = 0;
    for (let iteration = first; iteration < end; iteration++) if (matches(this.pick(iteration))) count++;
    return count;
  }
}
