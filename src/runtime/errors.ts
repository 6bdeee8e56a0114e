export type FieldPath = readonly (string | number)[];

/** One mistake in a LoadTest: where it is, and what to do about it. */
export interface Problem {
  path: FieldPath;
  message: string;
}

/** A mistake of the user's. Its message is complete, so it is shown without a stack. */
export class InputError extends Error {
  override name = 'InputError';
  /** Identifies the kind of error. Unlike the message, it does not change between releases. */
  readonly code: string = 'ERR_INVALID_INPUT';
}

/** Throws an InputError from within an expression. */
export function refuse(message: string): never {
  throw new InputError(message);
}

/** Returns undefined if `read` throws an InputError. It is for a mistake that another check reports. */
export function ignoreInputError<T>(read: () => T): T | undefined {
  try {
    return read();
  } catch (error) {
    if (error instanceof InputError) return undefined;
    throw error;
  }
}

export function formatPath(path: FieldPath): string {
  return path.map((key, i) => (typeof key === 'number' ? `[${key}]` : i === 0 ? key : `.${key}`)).join('');
}

export function formatProblem({ path, message }: Problem): string {
  return path.length === 0 ? message : `${formatPath(path)}: ${message}`;
}

/** Returns `error` with `place` before its message if it is an InputError, and any other error as it is. */
export function addPlace(place: string, error: unknown): unknown {
  return error instanceof InputError ? new InputError(`${place}: ${error.message}`) : error;
}

/** The text of whatever was thrown. Node leaves an AggregateError's own message empty. */
export function getErrorMessage(thrown: unknown): string {
  if (thrown instanceof AggregateError && thrown.message === '') return getErrorMessage(thrown.errors[0]);
  return thrown instanceof Error ? thrown.message : String(thrown);
}

export function getErrorCode(thrown: unknown): string | undefined {
  const code: unknown = thrown instanceof Error && 'code' in thrown ? thrown.code : undefined;
  return typeof code === 'string' ? code : undefined;
}
