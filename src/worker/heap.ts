import { setFlagsFromString } from 'node:v8';

/** Node 20's own figure. Node 24 lets new objects take four times as much, which 10,000 users then fill. */
export const YOUNG_HEAP_MB = 48;

/**
 * Keeps the heap near what users hold. The flags are the whole process's. They are set once a thread has loaded
 * its code, since they void Node's cache of compiled code, which costs a thread that starts later 0.1 s.
 */
export function tuneHeap(): void {
  // While thousands of users connect, their requests live long, and V8 would put all later ones in the old space.
  setFlagsFromString('--no-allocation-site-pretenuring');
  // V8 would let the old space grow to four times what is live before it collects.
  setFlagsFromString('--heap-growing-percent=50');
}
