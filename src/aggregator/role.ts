import type { RunBus } from '../bus/bus.js';

/** An aggregator that was superseded claims the run again when its successor has written nothing for this long. */
const RECLAIM_MS = 5000;

/** Decides whether an aggregator tries to write a run, or only reads it. Its Claim is what makes a write safe. */
export class Role {
  /** Since being superseded: the successor's latest write, and the bus time at which it was first seen. */
  private successor: { revision?: number; at: number } | undefined;

  constructor(
    private readonly bus: Pick<RunBus, 'read'>,
    private readonly leads: () => boolean = () => true,
  ) {}

  noteSuperseded(): void {
    this.successor = { at: Infinity };
  }

  /** `now` is bus time. */
  async writes(now: number): Promise<boolean> {
    if (!this.leads()) {
      this.successor = undefined;
      return false;
    }
    if (!this.successor) return true;
    const revision = (await this.bus.read('fleetStatus'))?.revision;
    if (revision !== this.successor.revision || now < this.successor.at)
      this.successor = { revision, at: now };
    if (now - this.successor.at < RECLAIM_MS) return false;
    this.successor = undefined;
    return true;
  }
}
