import { LIMITS } from '../../api/limits.js';
import { findErrorCause } from '../../api/spec/protocols.js';
import type { StepSpec } from '../../api/spec/scenario.js';
import { isRecordable, type AddValue, type CountCheck } from '../../engine/recording/custom-series.js';
import type { WorkerFaults } from '../../engine/recording/worker-faults.js';
import type { TimedResponse } from '../../engine/requests/operation.js';
import type { Response } from '../../engine/requests/response.js';
import type { Env, Scope } from '../../engine/templates/template.js';
import type { WorkerContext } from '../../engine/users/context.js';
import { failureOf, type Failure } from '../../net/failure.js';
import type { Step } from '../../stats/tally.js';
import {
  compileObjection,
  compileValue,
  readsResponse,
  wrongValue,
  type Evaluate,
} from '../responses/expression.js';

/** The kinds of failure that leave a whole answer to check, beside a status of any protocol. */
const ANSWERED = /^(expectation|expression|capture|poll|body|redirects)$/;

/** Null stands for no value. */
function compileNumber(written: number | string, env: Env): Evaluate<number | null> {
  const text = String(written);
  const evaluate = compileValue(text, env, 'number');
  return (scope, answer) => {
    const value = evaluate(scope, answer);
    if (value === null || isRecordable(value)) return value;
    throw wrongValue(text, value, `a number within ±${LIMITS.recordedValue.toExponential()}`);
  };
}

interface Check {
  objectionTo: (answer: Response, scope: Scope) => string | undefined;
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
 * step. `observe` counts them afterwards. The two calls follow each other with no wait between.
 */
export class Observations {
  private readonly checks: Check[];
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

  /** For a step that has passed so far. A value that cannot be computed, or a body that cannot be read, fails the step. */
  measure(answer: Response, scope: Scope): Failure | undefined {
    for (const record of this.records) {
      try {
        record.value = record.read(scope, answer);
      } catch (error) {
        const { kind, message } = failureOf(error, 'expression');
        return { kind, message: `nothing to record as ${record.name}: ${message}` };
      }
    }
    return this.evaluateChecks(answer, scope);
  }

  /** Counts the checks, whether the step passed or not, and records the values if it passed. */
  observe(reply: TimedResponse, scope: Scope): void {
    const { failure } = reply;
    if (failure?.kind === 'interrupted') return;
    const answered = !failure || ANSWERED.test(failure.kind) || findErrorCause(failure.kind) === 'status';
    if (failure && answered) this.evaluateChecks(reply, scope);
    for (const { count, readsLatency, objection } of this.checks) {
      const why = answered ? objection : 'no complete response came';
      count(why === undefined, why !== undefined && this.isDisturbed(reply, readsLatency), why);
    }
    if (failure) return;
    for (const { add, value, readsLatency } of this.records)
      if (value !== null) add(value, this.isDisturbed(reply, readsLatency));
  }

  private evaluateChecks(answer: Response, scope: Scope): Failure | undefined {
    let failure: Failure | undefined;
    for (const check of this.checks) {
      try {
        check.objection = check.objectionTo(answer, scope);
      } catch (error) {
        failure = failureOf(error, 'expression');
        check.objection = failure.message;
      }
    }
    return failure;
  }

  private isDisturbed({ disturbed = false, latencyMs }: TimedResponse, readsLatency: boolean): boolean {
    return disturbed || (readsLatency && this.faults.distorted(latencyMs));
  }
}
