import { toBodyFailure } from '../../net/failure.js';

/** Calls `parse`, and reports a document that is too large to parse as a FailureError of kind `body`. */
export function parseOrFail<T>(parse: () => T): T {
  try {
    return parse();
  } catch (error) {
    throw toBodyFailure(error);
  }
}
