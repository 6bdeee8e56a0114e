/** Evaluation is synchronous, so one variable serves all expressions. */
let failure: { thrown: unknown } | undefined;
let isEvaluating = false;

/**
 * Calls `read`, which reads a body or a message. What it throws ends the evaluation under way, although CEL's `||`,
 * `&&`, `all` and `exists` ignore an error when another operand decides the result.
 */
export function readOrAbort<T>(read: () => T): T {
  // A loop goes on after an error, and would otherwise unpack or scan the body again for each item.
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

/** Runs `program`. If `readOrAbort` failed meanwhile, throws that error in place of the program's result or error. */
export function evaluateOrAbort(program: (variables: object) => unknown, variables: object): unknown {
  isEvaluating = true;
  try {
    return program(variables);
  } finally {
    finishEvaluation();
  }
}
