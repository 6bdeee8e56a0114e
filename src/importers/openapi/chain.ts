import type { StepSpec } from '../../api/spec/scenario.js';
import { InputError, refuse } from '../../runtime/errors.js';
import { sendsNewValue, withDependencies, type Call } from './call.js';
import { Inputs, NOT_OWNED, type InputContext } from './inputs.js';
import { returnsOnlyEvents, type ApiOperation } from './operation.js';
import { endsInParameter, type Segment } from './path.js';
import { References } from './references.js';
import { isAdmin, type Selection } from './selection.js';

/** The longest chain of requests in which each needs a value from the next. */
const MAX_DEPTH = 16;
const TOO_MANY = 'the test would have too many steps; select fewer operations';

export interface ChainContext extends Omit<InputContext, 'references'> {
  selection: Selection;
  writes: boolean;
  /** Builds the step of an operation. Throws an InputError with the reason if there can be none. */
  buildStep: (operation: ApiOperation, inputs: Inputs) => StepSpec;
}

/** The calls of one scenario: the selected operations, the calls that they depend on, and the cleanup. */
export class Chain {
  /** The calls in the test, each after its dependencies. */
  readonly calls = new Set<Call>();
  /** The call that deletes the record of each create. */
  readonly cleanups = new Map<Call, Call>();
  private readonly planned = new Map<ApiOperation, Call | InputError>();
  private readonly pending = new Set<ApiOperation>();
  private readonly references: References;

  constructor(private readonly context: ChainContext) {
    this.references = new References({ ...context, require: (operation) => this.require(operation) });
  }

  /**
   * Adds an operation, with everything that it needs. Throws an InputError with the reason if it cannot be added, or if
   * the chain would have more than `maxCalls` calls. The chain is then unchanged.
   */
  add(operation: ApiOperation, maxCalls: number): void {
    if (maxCalls === 0) refuse(TOO_MANY);
    const added = withDependencies([this.plan(operation)]);
    const cleanups = new Map<Call, Call>();
    for (const call of added) {
      const cleanup = call.effect === 'create' ? this.planCleanup(call) : undefined;
      if (!cleanup) continue;
      cleanups.set(call, cleanup);
      for (const needed of withDependencies([cleanup])) added.add(needed);
    }
    if (new Set([...this.calls, ...added]).size > maxCalls) refuse(TOO_MANY);
    for (const call of added) this.calls.add(call);
    for (const [create, cleanup] of cleanups) this.cleanups.set(create, cleanup);
  }

  /** Returns the call that deletes what `create` creates, or undefined if the user accepts that there is none. */
  private planCleanup(create: Call): Call | undefined {
    const { resources, selection } = this.context;
    const remove = resources.findCreatedBy(create.operation)?.remove;
    if (!remove) return undefined;
    try {
      const cleanup = this.plan(remove);
      return cleanup.owner === create ? cleanup : refuse(NOT_OWNED);
    } catch (error) {
      if (!(error instanceof InputError)) throw error;
      if (selection.named.has(create.operation)) return undefined;
      const why = error.message === NOT_OWNED ? 'its ID is not known' : error.message;
      refuse(`${remove.label} could not delete what ${create.operation.label} creates: ${why}`);
    }
  }

  /** Plans an operation that another depends on. A record that cannot be deleted is not created only for that. */
  private require(operation: ApiOperation): Call {
    const { resources, selection } = this.context;
    const isPermanent =
      resources.getEffect(operation) === 'create' && !resources.findCreatedBy(operation)?.remove;
    return isPermanent && !selection.operations.has(operation)
      ? refuse('it is not selected')
      : this.plan(operation);
  }

  private plan(operation: ApiOperation): Call {
    let outcome = this.planned.get(operation);
    if (!outcome) {
      if (this.pending.has(operation) || this.pending.size >= MAX_DEPTH) refuse('it depends on itself');
      this.pending.add(operation);
      try {
        outcome = this.buildCall(operation);
      } catch (error) {
        if (!(error instanceof InputError)) throw error;
        outcome = error;
      }
      this.pending.delete(operation);
      this.planned.set(operation, outcome);
    }
    if (outcome instanceof InputError) throw outcome;
    return outcome;
  }

  private buildCall(operation: ApiOperation): Call {
    const { context, references } = this;
    const isNamed = context.selection.named.has(operation);
    this.checkKind(operation, isNamed);
    const inputs = new Inputs({ ...context, references }, operation, isNamed);
    const step = context.buildStep(operation, inputs);
    const { effect, needs, set, parameters, record, owner, notes } = inputs;
    const call = { operation, effect, step, needs, set, parameters, record, owner, notes };
    const reuse = effect === 'create' && !sendsNewValue(call) ? inputs.subject.reuse : 'denied';
    if (reuse === 'unknown' && context.resources.findCreatedBy(operation)?.remove)
      notes.push(
        `${operation.label} sends no unique value: make sure that it never returns an existing record, which the test would delete.`,
      );
    if (reuse === 'declared' || !this.isHarmless(call)) {
      if (!isNamed) refuse(NOT_OWNED);
      notes.push(`${operation.label} may change data that the test did not create.`);
    }
    this.checkCleanupWorks(call, isNamed);
    return call;
  }

  private checkKind(operation: ApiOperation, isNamed: boolean): void {
    const { api, resources, selection, writes } = this.context;
    if (operation.method === 'OPTIONS' || operation.method === 'TRACE')
      refuse('these methods only query the server');
    const effect = resources.getEffect(operation);
    if (effect !== 'read' && !writes) refuse('these may change data, and --writes keeps them');
    if (isNamed) return;
    if (returnsOnlyEvents(api, operation)) refuse('these return an event stream, which may never end');
    if (effect === 'bulk') refuse('these are bulk operations, and --operation keeps them');
    if (isAdmin(operation) && !selection.wantsAdmin)
      refuse('these are admin operations, and --operation keeps them');
  }

  /** Returns whether a call leaves the records that existed before the test as they are. */
  private isHarmless({ operation, effect, owner, record }: Call): boolean {
    if (effect === 'read' || (owner && effect !== 'bulk')) return true;
    if (effect !== 'create') return false;
    // A record that stays under an existing parent changes that parent.
    const isNested = operation.segments.slice(0, -1).some(({ parameters }) => parameters.length > 0);
    if (isNested && !this.context.resources.findCreatedBy(operation)?.remove) return false;
    // A PUT replaces the record that has the same name.
    return operation.method === 'POST' || [...record.values()].some(({ isNew }) => isNew);
  }

  /** Refuses a call after which the cleanup would not find its record, such as a second way to delete it. */
  private checkCleanupWorks({ operation, effect, owner }: Call, isNamed: boolean): void {
    const remove = owner && this.context.resources.findCreatedBy(owner.operation)?.remove;
    if (!remove || remove === operation) return;
    const { segments, method } = operation;
    const countParameters = (path: readonly Segment[]): number =>
      path.flatMap((one) => one.parameters).length;
    const isWholeRecord = method !== 'DELETE' || endsInParameter(segments);
    if (
      effect === 'delete' &&
      isWholeRecord &&
      countParameters(segments) === countParameters(remove.segments)
    )
      refuse('the test deletes each record once, with another operation');
    if (effect !== 'read' && !isNamed && /^(?:rename|move|transfer)$/.test(segments.at(-1)?.text ?? ''))
      refuse('these may put a record out of reach of its cleanup, and --operation keeps them');
  }
}
