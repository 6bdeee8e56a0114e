import type { CaptureSpec } from '../../api/fields/capture.js';
import type { StepSpec } from '../../api/spec/scenario.js';
import type { Effect } from './effects.js';
import type { ApiOperation } from './operation.js';

/** A variable that one call captures for other calls. */
export interface CapturedVariable {
  name: string;
  source: Call;
  capture: CaptureSpec;
  /** If the value is picked from a list, which may be empty, the name of the variable that holds the list. */
  list?: string;
}

/** The value of a parameter or a property. */
export interface Value {
  /** The value as draft text. */
  text: string;
  /** An expression for the same value, if a later step can evaluate it again. */
  expression?: string;
  needs: CapturedVariable[];
  /** Whether no record that existed before the iteration has this value. */
  isNew: boolean;
}

/** One request of a scenario, with what it needs from earlier requests. */
export interface Call {
  operation: ApiOperation;
  effect: Effect;
  step: StepSpec;
  needs: CapturedVariable[];
  /** The variables to set just before the request. */
  set: Record<string, string>;
  parameters: ReadonlyMap<string, Value>;
  /** The values that the request gives to the record that it creates or updates, by name. */
  record: ReadonlyMap<string, Value>;
  /** The call that created the record that this call addresses. */
  owner: Call | undefined;
  /** What the user must know if the call is in the test. */
  notes: string[];
}

/** Returns whether a call sends a unique value, or the ID of a record that the test created. */
export function sendsNewValue({ record, needs }: Call): boolean {
  return (
    [...record.values()].some(({ isNew }) => isNew) || needs.some(({ source }) => source.effect === 'create')
  );
}

/** Returns the calls, and all calls that they depend on. Each call comes after its dependencies. */
export function withDependencies(calls: Iterable<Call>): Set<Call> {
  const ordered = new Set<Call>();
  const visit = (call: Call): void => {
    if (ordered.has(call)) return;
    for (const { source } of call.needs) visit(source);
    ordered.add(call);
  };
  for (const call of calls) visit(call);
  return ordered;
}
