// The global `performance` is a getter, whose cost shows in a profile.
import { performance } from 'node:perf_hooks';
import { MAX_TIMER_MS } from '../../api/grammar/duration.js';

/**
 * The clock that is used for waits, pacing and the timing of flows. A test may replace it. The protocol clients do real
 * I/O and read the system clock, so such a test must also supply its own operations.
 */
export interface Clock {
  /** Returns the milliseconds since an arbitrary origin. The value never decreases. */
  now(): number;
  /** Calls `callback` after `ms`. Returns a function that cancels the call. */
  after(ms: number, callback: () => void): () => void;
}

export const SYSTEM_CLOCK: Clock = {
  now: () => performance.now(),
  after(ms, callback) {
    const timer = setTimeout(callback, Math.min(MAX_TIMER_MS, ms));
    return () => {
      clearTimeout(timer);
    };
  },
};

export function sleep(clock: Clock, ms: number): Promise<void> {
  return new Promise((resolve) => clock.after(ms, resolve));
}
