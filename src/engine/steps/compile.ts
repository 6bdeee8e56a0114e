import { parseDuration, parseRange } from '../../api/grammar/duration.js';
import type { StepSpec } from '../../api/spec/scenario.js';
import { nameOf } from '../../api/spec/walk.js';
import { InputError } from '../../runtime/errors.js';
import type { WorkerContext } from '../compile/context.js';
import { FailureError } from '../recording/failure.js';
import { HttpStep } from './http/step.js';
import { AnswerRules } from './rules.js';
import type { Step, StepOptions } from './step.js';
import type { CompiledStep } from './walker.js';

/** The one place that knows the kinds of step. */
function stepOf(spec: StepSpec, options: StepOptions, shared: WorkerContext): Step {
  return new HttpStep(spec, options, shared);
}

/** Throws an InputError that names the step, if a value that is known by now cannot be used in it. */
export function compileStep(spec: StepSpec, scenario: string, shared: WorkerContext): CompiledStep {
  const { recorder, inputs } = shared;
  const tally = recorder.step(scenario, nameOf(spec));
  try {
    const rules = new AnswerRules(spec.expect ?? {}, spec.capture ?? {}, inputs.env);
    const timeoutMs = spec.timeout ? parseDuration(spec.timeout) : shared.timeoutMs;
    return {
      step: stepOf(spec, { tally, timeoutMs, keepBody: rules.needsBody || recorder.wantsBodies }, shared),
      tally,
      rules,
      thinkTime: spec.thinkTime ? parseRange(spec.thinkTime) : undefined,
    };
  } catch (error) {
    const isMistake = error instanceof FailureError || error instanceof InputError;
    throw isMistake ? new InputError(`step "${tally.name}": ${error.message}`) : error;
  }
}
