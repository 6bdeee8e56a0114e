/** The duration of each phase of connecting, in milliseconds. A phase that did not finish is absent. */
export interface ConnectionTimes {
  dns?: number;
  connect?: number;
  tls?: number;
}

const bySignal = new WeakMap<AbortSignal, ConnectionTimes>();

/**
 * Returns the times of the connection that `signal` would cancel. The dialer writes the times and the code that
 * requested the connection reads them, so the transport in between does not need to pass them on.
 */
export function getConnectionTimes(signal: AbortSignal): ConnectionTimes {
  const times = bySignal.get(signal) ?? {};
  bySignal.set(signal, times);
  return times;
}
