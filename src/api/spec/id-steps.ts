import { isRequest, listStepLists } from './flows.js';
import { findProtocol } from './protocols.js';
import { listAssignedNames, listNeededVariables, listReadVariables, listRenewedVariables } from './reads.js';
import type { StepSpec } from './scenario.js';
import type { Spec } from './spec.js';

/* These functions follow an ID from the request that creates something, through `set` steps, to an `always` step. */

/** Returns whether a step is a request that may create something, or a poll, which may wait for that to happen. */
export function isWrite(step: StepSpec): boolean {
  return isRequest(step) && (step.poll !== undefined || findProtocol(step).onlyReads?.(step) !== true);
}

/**
 * Returns the variables that say which thing a step acts on. Headers carry values such as a token or an ETag, so they
 * count only if the step has no other variables.
 */
export function listIdentifiers(step: StepSpec): string[] {
  const isInRequest = listReadVariables({ ...step, headers: undefined, when: undefined }).length > 0;
  return listReadVariables(isInRequest ? { ...step, headers: undefined } : step);
}

const hasAny = (names: readonly string[], wanted: readonly string[]): boolean =>
  names.some((name) => wanted.includes(name));

/** Returns the `set` steps that compute values from the captures of a write, with no other kind of step in between. */
function listFollowers(spec: Spec): StepSpec[] {
  return listStepLists(spec).flatMap(({ value: list }) => {
    let fresh: string[] = [];
    return list.filter((step) => {
      if (!step.set) fresh = isWrite(step) ? listAssignedNames(step) : [];
      const follows = step.set !== undefined && hasAny(listNeededVariables(step), fresh);
      if (follows) fresh.push(...listAssignedNames(step));
      return follows;
    });
  });
}

/** The `set` steps between a write and the `always` step that undoes the write. */
export interface IdSteps {
  /** The steps that count as `always`. */
  implied: StepSpec[];
  /** The other steps. Such a step may be meant to run only if the steps before it succeeded, so its author decides. */
  undecided: StepSpec[];
}

/** `steps` are all the steps that a scenario can run, and `cleanup` are those that run because of `always`. */
export function findIdSteps(spec: Spec, steps: readonly StepSpec[], cleanup: readonly StepSpec[]): IdSteps {
  const sets = steps.filter((step) => step.set && step.always !== false && !cleanup.includes(step));
  if (sets.length === 0 || cleanup.length === 0) return { implied: [], undecided: [] };
  const followers = listFollowers(spec).filter((step) => steps.includes(step));
  const writes = steps.filter((step) => isWrite(step) && !cleanup.includes(step));
  const sent = writes.flatMap(listIdentifiers);
  const captured = [...writes, ...followers].flatMap(listAssignedNames);
  const ids = [...captured, ...sets.flatMap(listAssignedNames).filter((name) => sent.includes(name))];

  const lists = cleanup.flatMap(({ forEach }) => listReadVariables({ forEach }));
  const implied = sets.filter((step) => {
    const renewed = listRenewedVariables(step);
    const added = listNeededVariables(step).filter((name) => !renewed.includes(name));
    return hasAny(renewed, lists) && hasAny(added, ids);
  });
  const needed = [...cleanup, ...implied].flatMap(listIdentifiers);
  for (const step of followers.toReversed()) {
    if (!sets.includes(step) || !hasAny(listAssignedNames(step), needed)) continue;
    implied.push(step);
    needed.push(...listIdentifiers(step));
  }

  // A value that a write sends may be the ID of something that is yet to be created.
  const onlyForCleanup = needed.filter((name) => !sent.includes(name));
  const undecided = sets.filter(
    (step) =>
      !implied.includes(step) &&
      hasAny(listAssignedNames(step), onlyForCleanup) &&
      hasAny(listNeededVariables(step), ids),
  );
  return { implied, undecided };
}
