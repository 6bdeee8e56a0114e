import type { ConnectionTimes } from '../recording/attempt.js';

const bySignal = new WeakMap<AbortSignal, ConnectionTimes>();

/**
 * The times of the connection that `signal` would cancel. The dialer writes them, and whoever asked for the
 * connection reads them, so the transport between the two need not know of them.
 */
export function connectionTimesOf(signal: AbortSignal): ConnectionTimes {
  const times = bySignal.get(signal) ?? {};
  bySignal.set(signal, times);
  return times;
}
