import { SERIES } from '../../api/result/series-names.js';
import { LIMITS } from '../../api/spec/limits.js';
import type { StepSpec } from '../../api/spec/scenario.js';
import type { SeriesKey } from '../../stats/series.js';
import type { WorkerContext } from '../compile/context.js';
import { isRecordable } from '../compile/custom-series.js';
import { failureOf, timeBehind, type Failure } from '../recording/failure.js';
import type { Recorder } from '../recording/recorder.js';
import type { Answer } from './answer.js';
import { compileObjection, compileValue, readsResponse, wrongValue, type Evaluate } from './expression.js';
import type { Reply } from './step.js';
import type { Env, Scope } from './template.js';
import type { StepName } from './walker.js';

/** The kinds of failure that leave a whole answer to check, beside a status of any protocol. */
const ANSWERED = /^(http_|grpc_|expectation$|expression$|capture$|poll$|body$|redirects$)/;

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

/** A step's `checks` and `record`. */
export class Observations {
  private readonly checks: {
    objectionTo: (answer: Answer, scope: Scope) => string | undefined;
    count: (passed: boolean, why?: string) => void;
    readsLatency: boolean;
    key: SeriesKey;
  }[];
  private readonly recorder: Recorder;
  private readonly records: {
    name: string;
    read: Evaluate<number | null>;
    add: (value: number) => void;
    /** From `measure` to `observe`, which follow each other with no wait between. */
    value: number | null;
  }[];

  constructor(
    { checks = [], record = {} }: StepSpec,
    of: StepName,
    { inputs: { env }, series, recorder }: WorkerContext,
  ) {
    this.recorder = recorder;
    this.checks = checks.map(({ name, that }) => ({
      objectionTo: compileObjection(that, env),
      count: series.check(of.scenario, name),
      readsLatency: readsResponse(that, ['latencyMs']),
      key: { name: SERIES.checksInStalls, scenario: of.scenario, step: name },
    }));
    this.records = Object.entries(record).map(([name, written]) => ({
      name,
      read: compileNumber(written, env),
      add: series.record(of.scenario, name, of.name),
      value: null,
    }));
  }

  /** Works out the values to record, for a step that has passed so far. One that cannot be had fails it. */
  measure(answer: Answer, scope: Scope): Failure | undefined {
    for (const record of this.records) {
      try {
        record.value = record.read(scope, answer);
      } catch (error) {
        const { kind, message } = failureOf(error, 'expression');
        return { kind, message: `nothing to record as ${record.name}: ${message}` };
      }
    }
    return undefined;
  }

  /** Counts the checks, whether the step passed or not, and records the values if it did. */
  readonly observe = (reply: Reply, scope: Scope): void => {
    const { failure, latencyMs } = reply;
    if (failure?.kind === 'interrupted') return;
    const answered = !failure || ANSWERED.test(failure.kind);
    for (const { objectionTo, count, readsLatency, key } of this.checks) {
      const objection = answered ? objectionTo(reply, scope) : 'no whole answer came';
      count(objection === undefined, objection);
      if (objection === undefined) continue;
      const ms = answered ? (readsLatency ? latencyMs : undefined) : timeBehind(failure, latencyMs);
      if (this.recorder.isMostlyStall(ms)) this.recorder.tally.series.counter(key).value++;
    }
    if (!failure) for (const { add, value } of this.records) if (value !== null) add(value);
  };
}
