/** The read error of the current evaluation. Evaluation is synchronous, so all expressions can share one variable. */
let failure: { thrown: unknown } | undefined;
let isEvaluating = false;

/**
 * Calls `read`, which reads a body or a message. If it throws, the current evaluation fails, even though CEL's `||`,
 * `&&`, `all` and `exists` normally ignore an error when another operand decides the result.
 */
export function readOrAbort<T>(read: () => T): T {
  // A loop continues after an error, and would otherwise decompress or scan the body again for each item.
  if (failure) throw failure.thrown;
  try {
    return read();
  } catch (thrown) {
    if (isEvaluating) failure = { thrown };
    throw thrown;
  }
}

function finishEvaluation(): void {
  const aborted = failure;
  failure = undefined;
  isEvaluating = false;
  if (aborted) throw aborted.thrown;
}

/**
 * Runs `program`. If `readOrAbort` failed during the run, throws that error instead of the program's result or error.
 */
export function evaluateOrAbort(program: (variables: object) => unknown, variables: object): unknown {
  isEvaluating = true;
  try {
    return program(variables);
  } finally {
    finishEvaluation();
  }
}
