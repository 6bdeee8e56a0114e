import { findFlow, findReachable, isRequest, listCallees } from './flows.js';
import { findIdSteps, isWrite, listIdentifiers } from './id-steps.js';
import { listAssignedNames, listReadVariables, listRenewedVariables } from './reads.js';
import { listRunHookSteps } from './run-flows.js';
import type { StepSpec } from './scenario.js';
import type { Spec } from './spec.js';

/** Returns the steps that have `always`, and the steps of the flows that they run. */
export function listCleanupSteps(spec: Spec, steps: readonly StepSpec[]): StepSpec[] {
  const marked = steps.filter(({ always }) => always);
  return findReachable(spec, marked).steps;
}

/** Returns the variables that a step sets without reading them. Their earlier values belong to something else. */
function listReplacedVariables(step: StepSpec): string[] {
  const renewed = listRenewedVariables(step);
  return listAssignedNames(step).filter((name) => !renewed.includes(name));
}

/** Returns the requests that capture one of `handles`, or that are the first to send one that the test has computed. */
function findCreators(steps: readonly StepSpec[], handles: ReadonlySet<string>): Set<StepSpec> {
  const [creators, unsent] = [new Set<StepSpec>(), new Set<string>()];
  for (const step of steps) {
    const replaced = listReplacedVariables(step).filter((name) => handles.has(name));
    if (isRequest(step)) {
      const firstSent = listReadVariables(step).filter((name) => unsent.delete(name));
      if (replaced.length + firstSent.length > 0) creators.add(step);
    } else for (const name of replaced) unsent.add(name);
  }
  return creators;
}

/** What `always` and `onFailure` mean for the steps and the variables of one scenario. */
export class CleanupPlan {
  /** The variables by which `always` steps find what they clean up. */
  private readonly handles: ReadonlySet<string>;
  /** The variables whose earlier values could make a step act on the wrong thing after a failure. */
  private readonly identifiers: ReadonlySet<string>;
  /** The `set` steps that count as `always`, because they pass an ID on to an `always` step. */
  private readonly idSteps: ReadonlySet<StepSpec>;
  private readonly creators: ReadonlySet<StepSpec>;
  private readonly cleanupFlows = new Map<string, boolean>();

  /** `steps` are all the steps that the scenario can run. */
  private constructor(
    private readonly spec: Spec,
    private readonly steps: readonly StepSpec[],
  ) {
    this.idSteps = new Set(findIdSteps(spec, steps, listCleanupSteps(spec, steps)).implied);
    this.handles = this.collectHandles(steps);
    const continues = steps.some(({ onFailure }) => onFailure === 'continue');
    this.identifiers = continues ? new Set(steps.flatMap(listIdentifiers)) : this.handles;
    this.creators = findCreators(steps, this.handles);
  }

  /** Returns the plan for a scenario's steps, or undefined if the first failure or stop always ends them. */
  static create(spec: Spec, steps: readonly StepSpec[]): CleanupPlan | undefined {
    const isNeeded = steps.some(({ always, onFailure }) => always === true || onFailure === 'continue');
    return isNeeded ? new CleanupPlan(spec, steps) : undefined;
  }

  /** Returns whether a step has `always`, runs a flow in which every step has, or passes IDs on to such a step. */
  isAlways(step: StepSpec): boolean {
    const callees = listCallees(step);
    const isImplied =
      callees.length > 0 ? callees.every((name) => this.isCleanupFlow(name)) : this.idSteps.has(step);
    return step.always ?? isImplied;
  }

  /**
   * Returns the captures that are kept even if the step fails, because an `always` step needs them. A read that fails
   * keeps none: it has created nothing, and its `expect` may be what protects the thing that it found.
   */
  listKeptCaptures(step: StepSpec): string[] {
    return isWrite(step) ? listReplacedVariables(step).filter((name) => this.handles.has(name)) : [];
  }

  /** Returns whether a request may create something that an `always` step cleans up. */
  mayCreate(step: StepSpec): boolean {
    return this.creators.has(step);
  }

  /** Returns the variables that must not keep their earlier values if `step`, with its flows, does not set them. */
  listOutdatedBy(step: StepSpec): string[] {
    const replaced = findReachable(this.spec, [step]).steps.flatMap(listReplacedVariables);
    return [...new Set(replaced)].filter((name) => this.identifiers.has(name));
  }

  /**
   * Returns the variables that only a flow sets, and that it cleans up itself. When the flow begins, they can only hold
   * the values of its previous run.
   */
  listOwnHandles(flowSteps: readonly StepSpec[]): string[] {
    const inside = findReachable(this.spec, flowSteps).steps;
    const seeding = findReachable(this.spec, listRunHookSteps(this.spec, 'setupRun')).steps;
    const others = [...this.steps, ...seeding].filter((step) => !inside.includes(step));
    const setElsewhere = others.flatMap(listAssignedNames);
    const kept = new Set([...setElsewhere, ...inside.flatMap(listRenewedVariables)]);
    const assigned = new Set(inside.flatMap(listAssignedNames));
    return [...this.collectHandles(inside)].filter((name) => assigned.has(name) && !kept.has(name));
  }

  private collectHandles(steps: readonly StepSpec[]): Set<string> {
    const idSteps = steps.filter((step) => this.idSteps.has(step));
    return new Set([...listCleanupSteps(this.spec, steps), ...idSteps].flatMap(listIdentifiers));
  }

  private isCleanupFlow(name: string): boolean {
    const isCleanup =
      this.cleanupFlows.get(name) ?? findFlow(this.spec, name)?.steps.every((step) => this.isAlways(step));
    this.cleanupFlows.set(name, isCleanup === true);
    return isCleanup === true;
  }
}
