/**
 * Chooses among weighted things by an iteration's number, so that every full cycle has each of them
 * exactly in proportion, and spread out rather than in runs.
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
    // Each cycle starts at a scrambled index, or a worker that takes every second arrival would get the
    // same one of two scenarios every time.
    const start = Math.imul(Math.floor(iteration / size), 0x9e3779b1) >>> 16;
    return this.sequence[(iteration + start) % size] as T;
  }

  /** How many of the iterations from `first` up to `end` pick a thing that `matches`. */
  count(first: number, end: number, matches: (item: T) => boolean): number {
    let count = 0;
    for (let iteration = first; iteration < end; iteration++) if (matches(this.pick(iteration))) count++;
    return count;
  }
}
