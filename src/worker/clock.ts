import type { RunBus } from '../bus/bus.js';
import { getMonotonicTime } from '../engine/lifecycle/messages.js';

const SAMPLES = 3;

/** The bus clock, as an offset from this machine's monotonic clock. The node's wall clock is never read. */
export class BusClock {
  offset = NaN;

  constructor(private readonly bus: Pick<RunBus, 'logState'>) {}

  /** Measures the offset. Resolves to false if the bus no longer has the run. */
  async sync(): Promise<boolean> {
    let best = { offset: NaN, error: Infinity };
    for (let i = 0; i < SAMPLES; i++) {
      const requestedAt = getMonotonicTime();
      const state = await this.bus.logState();
      if (!state) return false;
      const halfTrip = (getMonotonicTime() - requestedAt) / 2;
      if (halfTrip < best.error) best = { offset: state.now - requestedAt - halfTrip, error: halfTrip };
    }
    // A difference within the error of the round trip is noise, and applying it would only add jitter to the pacing.
    if (!(Math.abs(best.offset - this.offset) <= best.error + 1)) this.offset = best.offset;
    return true;
  }
}
