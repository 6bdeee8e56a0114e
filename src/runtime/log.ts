/** The part of a logger that the roles use. */
export type Log = Record<'info' | 'warn' | 'error', (fields: object, message: string) => void>;

function discard(): void {
  // A local run reports everything in its result.
}

export const NO_LOG: Log = { info: discard, warn: discard, error: discard };
