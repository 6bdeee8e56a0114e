import type { RunBus } from '../bus/bus.js';

/** A superseded aggregator claims the run again if its successor writes nothing for this long. */
const RECLAIM_MS = 5000;

/** Decides whether an aggregator tries to write a run or only reads it. The Claim, not the Role, makes writes safe. */
export class Role {
  /** The successor's latest write, and the bus time when it was first seen. This is set after being superseded. */
  private successor: { revision?: number; at: number } | undefined;

  constructor(
    private readonly bus: Pick<RunBus, 'read'>,
    private readonly leads: () => boolean = () => true,
  ) {}

  noteSuperseded(): void {
    this.successor = { at: Infinity };
  }

  /** Returns whether the aggregator should write at bus time `now`. */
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
