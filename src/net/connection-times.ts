/** The milliseconds that each part of making a connection took. A part that did not end is absent. */
export interface ConnectionTimes {
  dns?: number;
  connect?: number;
  tls?: number;
}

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
