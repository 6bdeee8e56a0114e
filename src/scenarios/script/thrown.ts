/** Unwinds an iteration after an ordered stop. It is not a failure of the test. */
export class Stopped extends Error {
  override name = 'Stopped';
  readonly code = 'ERR_RUN_STOPPED';

  constructor() {
    super('the run has stopped');
  }
}

const counted = new WeakSet<object>();

/** Records that the failure behind `thrown` has been counted, and returns `thrown` for the caller to throw. */
export function markCounted(thrown: unknown): unknown {
  if (thrown instanceof Object) counted.add(thrown);
  return thrown;
}

/** Returns whether `thrown` needs no further counting if the script leaves it unhandled. */
export function isAccountedFor(thrown: unknown): boolean {
  return thrown instanceof Stopped || (thrown instanceof Object && counted.has(thrown));
}
