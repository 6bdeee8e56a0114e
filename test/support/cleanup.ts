const cleanups = [];

/**
 * Runs `cleanup` after every test file. Helpers use this instead of `afterAll`, because test files can share a process.
 * A helper is then loaded once, and its `afterAll` would belong to the first file only.
 */
export const afterEachFile = (cleanup) => void cleanups.push(cleanup);

/** Runs the cleanups in reverse order, so that a helper is cleaned up before the helpers that it imports. */
export async function cleanUp() {
  for (const cleanup of cleanups.toReversed()) await cleanup();
}
