import { randomBytes } from 'node:crypto';

/** Returns an ID of the same form as the ID of a run on a cluster. */
export function createLocalRunId(): string {
  return randomBytes(5).toString('hex');
}
