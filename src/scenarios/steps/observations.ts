import { LIMITS } from '../../api/limits.js';
import { findErrorCause } from '../../api/spec/protocols.js';
import type { StepSpec } from '../../api/spec/scenario.js';
import { isRecordable, type AddValue, type CountCheck } from '../../engine/recording/custom-series.js';
import type { WorkerFaults } from '../../engine/recording/worker-faults.js';
import type { TimedResponse } from '../../engine/requests/operation.js';
import type { Response } from '../../engine/requests/response.js';
import type { Env, TemplateScope } from '../../engine/templates/template.js';
import type { WorkerContext } from '../../engine/users/context.js';
import { classifyFailure, type Failure } from '../../net/failure.js';
import type { Step } from '../../stats/tally.js';
import { compileValue, type Evaluate } from '../../engine/templates/expression.js';
import { compileObjection, readsResponse, createWrongValueError } from '../responses/expression.js';

/** The kinds of failure that still leave a complete response to check. A failing status, in any protocol, does too. */
const KINDS_WITH_RESPONSE = /^(expectation|expression|capture|poll|body|redirects)$/;

/** Compiles an expression that returns a number to record, or null to record nothing. */
function compileNumber(written: number | string, env: Env): Evaluate<number | null> {
  const text = String(written);
  const evaluate = compileValue(text, env, 'number');
  return (scope, response) => {
    const value = evaluate(scope, response);
    if (value === null || isRecordable(value)) return value;
    throw createWrongValueError(text, value, `a number within ±${LIMITS.recordedValue.toExponential()}`);
  };
}

interface ObservedCheck {
  objectionTo: (response: Response, scope: TemplateScope) => string | undefined;
  count: CountCheck;
  readsLatency: boolean;
  /** Why the check failed on the latest response. */
  objection: string | undefined;
}

interface RecordedValue {
  name: string;
  read: Evaluate<number | null>;
  add: AddValue;
  readsLatency: boolean;
  /** The value of the latest response. */
  value: number | null;
}

/**
 * A step's `checks` and `record`. `measure` evaluates them before the step is counted, because either can fail the
 * step. `observe` counts them afterward. There is no asynchronous wait between the two calls.
 */
export class Observations {
  private readonly checks: ObservedCheck[];
  private readonly records: RecordedValue[];
  private readonly faults: WorkerFaults;

  constructor(
    { checks = [], record = {} }: StepSpec,
    of: Pick<Step, 'scenario' | 'name'>,
    { inputs: { env }, series, recorder }: WorkerContext,
  ) {
    this.faults = recorder.faults;
    this.checks = checks.map(({ name, that }) => ({
      objectionTo: compileObjection(that, env),
      count: series.check(of.scenario, name),
      readsLatency: readsResponse(that, ['latencyMs']),
      objection: undefined,
    }));
    this.records = Object.entries(record).map(([name, written]) => ({
      name,
      read: compileNumber(written, env),
      add: series.record(of.scenario, name, of.name),
      readsLatency: readsResponse(String(written), ['latencyMs']),
      value: null,
    }));
  }

  /** Whether every check passed at the latest call of `measure`. */
  get checksPassed(): boolean {
    return this.checks.every(({ objection }) => objection === undefined);
  }

  /**
   * Evaluates the values and checks of a step that has passed so far. The step fails if a value cannot be computed, or
   * if the body cannot be read.
   */
  measure(response: Response, scope: TemplateScope): Failure | undefined {
    for (const record of this.records) {
      try {
        record.value = record.read(scope, response);
      } catch (error) {
        const { kind, message } = classifyFailure(error, 'expression');
        return { kind, message: `nothing to record as ${record.name}: ${message}` };
      }
    }
    return this.evaluateChecks(response, scope);
  }

  /** Counts the checks, whether the step passed or not, and records the values if it passed. */
  observe(response: TimedResponse, scope: TemplateScope): void {
    const { failure, timedFrom } = response;
    if (failure?.kind === 'interrupted') return;
    const hasResponse =
      !failure || KINDS_WITH_RESPONSE.test(failure.kind) || findErrorCause(failure.kind) === 'status';
    if (failure && hasResponse) this.evaluateChecks(response, scope);
    for (const { count, readsLatency, objection } of this.checks) {
      const why = hasResponse ? objection : 'no complete response was received';
      count(why === undefined, why !== undefined && this.isDisturbed(response, readsLatency), timedFrom, why);
    }
    if (failure) return;
    for (const { add, value, readsLatency } of this.records)
      if (value !== null) add(value, this.isDisturbed(response, readsLatency), timedFrom);
  }

  private evaluateChecks(response: Response, scope: TemplateScope): Failure | undefined {
    let failure: Failure | undefined;
    for (const check of this.checks) {
      try {
        check.objection = check.objectionTo(response, scope);
      } catch (error) {
        failure = classifyFailure(error, 'expression');
        check.objection = failure.message;
      }
    }
    return failure;
  }

  private isDisturbed({ disturbed = false, latencyMs }: TimedResponse, readsLatency: boolean): boolean {
    return disturbed || (readsLatency && this.faults.isDistorted(latencyMs));
  }
}
