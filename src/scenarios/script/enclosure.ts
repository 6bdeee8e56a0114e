import { AsyncLocalStorage } from 'node:async_hooks';

/** The function that a script has passed to `measure`, while it runs. */
export interface Enclosure {
  /** Whether the function has made a call that is counted by itself, such as a request. */
  madeCalls: boolean;
}

const enclosures = new AsyncLocalStorage<Enclosure>();

/** Runs `work`, and notes in `enclosure` the calls that it makes. Calls that only run at the same time are not noted. */
export function enclose<T>(enclosure: Enclosure, work: () => T): T {
  return enclosures.run(enclosure, work);
}

export function noteEnclosedCall(): void {
  const enclosure = enclosures.getStore();
  if (enclosure) enclosure.madeCalls = true;
}
