import { FailureError } from '../../net/failure.js';
import { ParseLimitError } from '../../text/parse-limit.js';

/** Returns a ParseLimitError as a FailureError of kind `body`, and anything else unchanged. */
export function toBodyFailure(thrown: unknown): unknown {
  return thrown instanceof ParseLimitError ? new FailureError('body', thrown.message) : thrown;
}

/** Calls `parse`, and reports a document that is too large to parse as a FailureError of kind `body`. */
export function parseOrFail<T>(parse: () => T): T {
  try {
    return parse();
  } catch (error) {
    throw toBodyFailure(error);
  }
}
