import type { RunBus } from '../bus/bus.js';
import { monotonic } from '../engine/lifecycle/messages.js';

const SAMPLES = 3;

/** The bus's clock, as an offset from this machine's monotonic one. The node's wall clock is never read. */
export class BusClock {
  offset = NaN;

  constructor(private readonly bus: Pick<RunBus, 'logState'>) {}

  /** Resolves to false if the bus no longer has the run. */
  async sync(): Promise<boolean> {
    let best = { offset: NaN, error: Infinity };
    for (let i = 0; i < SAMPLES; i++) {
      const askedAt = monotonic();
      const state = await this.bus.logState();
      if (!state) return false;
      const halfTrip = (monotonic() - askedAt) / 2;
      if (halfTrip < best.error) best = { offset: state.now - askedAt - halfTrip, error: halfTrip };
    }
    // A difference that the round trip can explain is noise, and would only make the pacing jitter.
    if (!(Math.abs(best.offset - this.offset) <= best.error + 1)) this.offset = best.offset;
    return true;
  }
}
