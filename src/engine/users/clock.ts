// The global of this name is a getter, which shows in a profile.
import { performance } from 'node:perf_hooks';
import { MAX_TIMER_MS } from '../../api/grammar/duration.js';

/**
 * The time by which users wait, iterations are paced, and flows are timed. A test may replace it. The protocols'
 * clients do real I/O and read the system's clock, so such a test supplies its own operations too.
 */
export interface Clock {
  /** Milliseconds from an arbitrary origin. It never goes back. */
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
