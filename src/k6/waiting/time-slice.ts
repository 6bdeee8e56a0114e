import { performance } from 'node:perf_hooks';
import { setImmediate as nextTurn } from 'node:timers/promises';

/** How long scripts may compute before the thread attends to its sockets, timers and reports. */
const SLICE_MS = 10;

/** How many rounds of a loop pass between two readings of the clock. */
export const ROUNDS_PER_CHECK = 200;

let endsAt = 0;
let nextSlice: Promise<void> | undefined;

/** Returns a promise to wait for if the slice is used up. All VUs share the slice, so many busy VUs stall no longer. */
export function findNextSlice(): Promise<void> | undefined {
  if (performance.now() < endsAt) return undefined;
  return (nextSlice ??= nextTurn().then(() => {
    nextSlice = undefined;
    endsAt = performance.now() + SLICE_MS;
  }));
}
