import type { FleetPosition } from '../data/feed.js';

/** Numbers a worker's users so that no two in the fleet have the same number at once. */
export class UserIds {
  private created = 0;
  /** Giving these out again keeps `$(user)` within the planned number. */
  private readonly released: number[] = [];

  constructor(private readonly position: FleetPosition) {}

  take(): number {
    return this.released.pop() ?? this.created++ * this.position.workers + this.position.slot + 1;
  }

  release(id: number): void {
    this.released.push(id);
  }
}
