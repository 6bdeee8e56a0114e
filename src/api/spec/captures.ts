import type { CaptureSpec } from '../fields/capture.js';
import { orderByReads } from './order.js';
import { listStepReferences } from './reads.js';
import type { StepSpec } from './scenario.js';

/** Returns the variables that a step reads. An undefined entry stands for a variable that is not named. */
function listReadVariables(step: StepSpec): (string | undefined)[] {
  return listStepReferences(step)
    .filter(({ path }) => path[0] === 'vars')
    .map(({ path }) => path[1]);
}

/** Returns a step's captures in the order in which they are evaluated. Throws an InputError for a cycle. */
export function orderCaptures(captures: Record<string, CaptureSpec>): [name: string, spec: CaptureSpec][] {
  return orderByReads(
    captures,
    (spec) => listReadVariables({ capture: { spec } }),
    (cycle) =>
      `these captures read each other in a cycle (${cycle}): to use the value that a variable had before this step, capture it under another name in an earlier step`,
  );
}

/** Returns the entries of a step's `set` in the order in which they are evaluated. Throws an InputError for a cycle. */
export function orderAssignments(set: Record<string, unknown>): [name: string, expression: unknown][] {
  return orderByReads(
    set,
    (expression) => listReadVariables({ set: { expression } }),
    (cycle) =>
      `these variables read each other in a cycle (${cycle}): to use the value that a variable had before this step, copy it to another name in an earlier step`,
  );
}
