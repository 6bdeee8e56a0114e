import { setFlagsFromString } from 'node:v8';

/** The size of the young generation, as in Node 20. Node 24 allows four times as much, which 10,000 users then fill. */
export const YOUNG_HEAP_MB = 48;

/**
 * Keeps the heap close to the size of the live data. The flags apply to the entire process. Call this after a thread
 * has loaded its code, because the flags invalidate Node's cache of compiled code. A thread that starts later takes 0.1
 * s longer.
 */
export function tuneHeap(): void {
  // Requests live long while thousands of users connect, so V8 would allocate all later requests in the old space.
  setFlagsFromString('--no-allocation-site-pretenuring');
  // By default, V8 lets the old space grow to four times the live data before it collects garbage.
  setFlagsFromString('--heap-growing-percent=50');
}
