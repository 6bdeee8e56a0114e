import { setImmediate as nextTurn } from 'node:timers/promises';
import { INTERRUPTED } from '../../net/failure.js';
import { sleep } from './clock.js';
import type { WorkerContext } from './context.js';
import type { User } from './user.js';

/** The time after an interruption in which a request may still finish, if an `always` step must undo that request. */
export const CREATION_MS = 5000;
/** The time after an interruption in which `always` steps may run. */
export const CLEANUP_MS = 15_000;

const POLL_MS = 20;

/**
 * Ends everything that `users` have in flight, each when its shield has run out. Resolves when `isCleaningUp` returns
 * false, or after CLEANUP_MS.
 */
export async function interruptUsers(
  users: Iterable<User>,
  { barrier, clock }: WorkerContext,
  isCleaningUp: () => boolean,
): Promise<void> {
  const interruptAfter = async (elapsedMs: number): Promise<void> => {
    for (const user of users) if (elapsedMs >= user.shieldedMs) user.abort(INTERRUPTED);
    await nextTurn();
  };
  const startedAt = clock.now();
  barrier.interrupt();
  for (const user of users) user.wake();
  // A user that was only thinking goes on to its `always` steps, and so keeps the sockets that those steps may need.
  if (isCleaningUp()) await nextTurn();
  await interruptAfter(0);
  while (isCleaningUp() && !barrier.expired) {
    await sleep(clock, POLL_MS);
    const elapsedMs = clock.now() - startedAt;
    if (elapsedMs >= CLEANUP_MS) {
      barrier.expired = true;
      for (const user of users) user.wake();
    }
    await interruptAfter(elapsedMs);
  }
}
