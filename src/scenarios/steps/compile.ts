import { parseDuration, parseRange } from '../../api/grammar/duration.js';
import { listStepExpressions, findFlow, isRequest } from '../../api/spec/flows.js';
import type { StepSpec } from '../../api/spec/scenario.js';
import type { Spec } from '../../api/spec/spec.js';
import { getStepName } from '../../api/spec/walk.js';
import type { Recorder } from '../../engine/recording/recorder.js';
import type { Rules } from '../../engine/requests/execute.js';
import type { Operation, OperationOptions } from '../../engine/requests/operation.js';
import type { WorkerContext } from '../../engine/users/context.js';
import { drawFrom } from '../../engine/users/user.js';
import { FailureError } from '../../net/failure.js';
import { InputError, refuse } from '../../runtime/errors.js';
import { readsBody } from '../responses/expression.js';
import { ResponseRules } from '../responses/rules.js';
import { compileCall, compileParallel, type CompiledFlow } from './control/flow.js';
import { Loop } from './control/loop.js';
import { compilePoll } from './control/poll.js';
import { compileWhen } from './control/when.js';
import { Observations } from './observations.js';
import type { Action, CompiledStep, Control, StepName, UserHook } from './walker.js';

/** Builds the operation of a step, in the protocol that the step selects. Throws an InputError or a FailureError. */
export type CompileOperation = (step: StepSpec, options: OperationOptions) => Operation;

export interface StepCompileContext {
  shared: WorkerContext;
  compileOperation: CompileOperation;
}

/** Compiles the think time that follows a flow or a poll. A plain request handles its own think time. */
function compileThink(of: StepName, thinkTime: string): Control {
  const range = parseRange(thinkTime);
  return { of, run: (walk) => walk.wait(drawFrom(range)).then(() => true) };
}

function combineRules(
  rules: ResponseRules,
  observations: Observations | undefined,
  { secrets }: Recorder,
): Rules {
  const apply: Rules['apply'] = (response, scope) => {
    const failure = rules.apply(response, scope) ?? observations?.measure(response, scope);
    if (rules.hasCaptures) secrets.searchVars(scope);
    return failure;
  };
  return {
    apply,
    fallsShort: (response, scope) =>
      apply(response, scope) !== undefined || observations?.checksPassed === false,
    observe: observations?.observe.bind(observations),
  };
}

/**
 * Compiles a step's request and the handling of its response. Throws an InputError that names the step if a value that
 * is known at compile time is invalid.
 */
export function compileStep(
  spec: StepSpec,
  scenario: string,
  { shared, compileOperation }: StepCompileContext,
  hook?: UserHook,
): CompiledStep {
  const { recorder, inputs } = shared;
  const tally = recorder.step(scenario, getStepName(spec));
  try {
    const rules = new ResponseRules(spec.expect ?? {}, spec.capture ?? {}, inputs.env);
    const observations = (spec.checks ?? spec.record) && new Observations(spec, tally, shared);
    const timeoutMs = spec.timeout ? parseDuration(spec.timeout) : shared.timeoutMs;
    const keepBody =
      rules.needsBody ||
      recorder.wantsBodies ||
      listStepExpressions(spec).some(({ text }) => readsBody(text));
    return {
      operation: compileOperation(spec, { tally, timeoutMs, keepBody, hook }),
      tally,
      rules: combineRules(rules, observations, recorder),
      thinkTime: spec.thinkTime ? parseRange(spec.thinkTime) : undefined,
    };
  } catch (error) {
    const isMistake = error instanceof FailureError || error instanceof InputError;
    throw isMistake ? new InputError(`step "${tally.name}": ${error.message}`) : error;
  }
}

/** Compiles a scenario's `steps`, `setup` or `teardown` into actions. Each flow that they reach is compiled once. */
export class ActionCompiler {
  private readonly flows = new Map<string, CompiledFlow>();

  constructor(
    private readonly spec: Spec,
    private readonly scenario: string,
    private readonly context: StepCompileContext,
    private readonly hook?: UserHook,
  ) {}

  compile(steps: readonly StepSpec[]): Action[] {
    return steps.flatMap((step) => this.compileActions(step));
  }

  /** Compiles one step. `when` wraps the loop, and the loop wraps the rest of the step. */
  private compileActions(step: StepSpec): Action[] {
    const { env } = this.context.shared.inputs;
    const of = { scenario: this.scenario, name: getStepName(step) };
    const once = this.compileRound(step, of);
    const looped = (step.repeat ?? step.forEach) === undefined ? once : [new Loop(of, step, once, env)];
    return step.when === undefined ? looped : [compileWhen(of, step.when, looped, env)];
  }

  private compileRound(step: StepSpec, of: StepName): Action[] {
    const { scenario, context, hook } = this;
    const { poll, thinkTime, flow = '', oneOf = [{ flow }] } = step;
    const think = thinkTime ? [compileThink(of, thinkTime)] : [];
    if (!isRequest(step)) {
      const choices = oneOf.map(({ flow: name, weight = 1 }) => ({ flow: this.compileFlow(name), weight }));
      return [compileCall(of, choices), ...think];
    }
    const request = compileStep(step, scenario, context, hook);
    return poll
      ? [compilePoll(poll, { ...request, thinkTime: undefined }, context.shared.inputs.env), ...think]
      : [request];
  }

  private compileFlow(name: string): CompiledFlow {
    const { scenario, flows } = this;
    const known = flows.get(name);
    if (known) return known;
    const { steps, parallel } = findFlow(this.spec, name) ?? refuse(`no flow is named "${name}"`);
    const each = steps.map((step) => this.compileActions(step));
    const flow = {
      actions: parallel ? [compileParallel({ scenario, name }, each)] : each.flat(),
      counts: this.hook ? undefined : this.context.shared.series.flow(scenario, name),
    };
    flows.set(name, flow);
    return flow;
  }
}
