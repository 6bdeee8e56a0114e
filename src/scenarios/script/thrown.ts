/** Unwinds an iteration after an ordered stop. It is no failure of the test's. */
export class Stopped extends Error {
  override name = 'Stopped';

  constructor() {
    super('the run has stopped');
  }
}

const counted = new WeakSet<object>();

/** Notes that the failure behind `thrown` has been counted, and returns it to be thrown. */
export function markCounted(thrown: unknown): unknown {
  if (thrown instanceof Object) counted.add(thrown);
  return thrown;
}

/** Whether `thrown` adds nothing to the counts, should the script leave it unhandled. */
export function isAccountedFor(thrown: unknown): boolean {
  return thrown instanceof Stopped || (thrown instanceof Object && counted.has(thrown));
}
