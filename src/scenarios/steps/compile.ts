import { parseDuration } from '../../api/grammar/duration.js';
import type { CleanupPlan } from '../../api/spec/cleanup.js';
import { listStepExpressions, findFlow, isRequest, listCallees } from '../../api/spec/flows.js';
import { listNeededVariables } from '../../api/spec/reads.js';
import type { StepSpec } from '../../api/spec/scenario.js';
import type { Spec } from '../../api/spec/spec.js';
import { getStepName } from '../../api/spec/walk.js';
import type { Recorder } from '../../engine/recording/recorder.js';
import type { Rules } from '../../engine/requests/execute.js';
import type { Operation, OperationOptions } from '../../engine/requests/operation.js';
import type { WorkerContext } from '../../engine/users/context.js';
import { FailureError, type Failure } from '../../net/failure.js';
import { InputError, refuse } from '../../runtime/errors.js';
import { readsBody } from '../responses/expression.js';
import { ResponseRules } from '../responses/rules.js';
import { compileAttempt } from './control/attempt.js';
import { compileCall, compileParallel, type CompiledFlow } from './control/flow.js';
import { Loop } from './control/loop.js';
import { compilePoll } from './control/poll.js';
import { compileSequence, type SequenceStep } from './control/sequence.js';
import { compileSet } from './control/set.js';
import { compileThink, parseFixedThinkTime } from './control/think.js';
import { compileWhen } from './control/when.js';
import { Observations } from './observations.js';
import type { Action, CompiledStep, StepName, UserHook } from './walker.js';

/** Builds the operation of a step, in the protocol that the step selects. Throws an InputError or a FailureError. */
export type CompileOperation = (step: StepSpec, options: OperationOptions) => Operation;

export interface StepCompileContext {
  shared: WorkerContext;
  compileOperation: CompileOperation;
  /** It is undefined unless the scenario uses `always` or `onFailure`. */
  cleanup?: CleanupPlan;
}

/**
 * Returns whether the target accepted a request that failed only by the test's own rules. An ID in any other response,
 * such as a 409, may belong to something that the test did not create.
 */
function wasAccepted({ kind }: Failure, status: number): boolean {
  return status < 400 && /^(expectation|expression|capture|poll|http_\d+)$/.test(kind);
}

/** `handles` are the captures that an `always` step needs. They are kept even if the step fails. */
function combineRules(
  rules: ResponseRules,
  observations: Observations | undefined,
  { secrets }: Recorder,
  handles: readonly string[],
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
    salvage:
      handles.length === 0
        ? undefined
        : (response, scope, failure) => {
            if (!wasAccepted(failure, response.status)) return;
            rules.captureAfterFailure(response, scope, handles);
            secrets.searchVars(scope);
          },
  };
}

/**
 * Compiles a step's request and the handling of its response. Throws an InputError that names the step if a value that
 * is known at compile time is invalid.
 */
export function compileStep(
  spec: StepSpec,
  scenario: string,
  { shared, compileOperation, cleanup }: StepCompileContext,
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
      rules: combineRules(rules, observations, recorder, cleanup?.listKeptCaptures(spec) ?? []),
      thinkTime: parseFixedThinkTime(spec.thinkTime),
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

  /** Compiles steps that run in order. `flow` is the name of their flow, if they are the steps of a flow. */
  compile(steps: readonly StepSpec[], flow?: string): Action[] {
    const { scenario } = this;
    const { cleanup } = this.context;
    if (!cleanup || steps.length === 0) return steps.flatMap((step) => this.compileActions(step));
    const sequence = steps.map((step): SequenceStep => ({
      of: { scenario, name: getStepName(step) },
      actions: this.compileActions(step),
      always: cleanup.isAlways(step),
      continues: step.onFailure === 'continue',
      needs: listNeededVariables(step),
      outdated: cleanup.listOutdatedBy(step),
    }));
    const ownVariables = flow === undefined ? [] : cleanup.listOwnHandles(steps);
    return [compileSequence({ scenario, name: flow ?? scenario }, sequence, ownVariables)];
  }

  /** Compiles one step. `when` wraps the loop, and the loop wraps the rest of the step. */
  private compileActions(step: StepSpec): Action[] {
    const { env } = this.context.shared.inputs;
    const of = { scenario: this.scenario, name: getStepName(step) };
    const once = this.compileGuardedRound(step, of);
    const looped = (step.repeat ?? step.forEach) === undefined ? once : [new Loop(of, step, once, env)];
    return step.when === undefined ? looped : [compileWhen(of, step.when, looped, env)];
  }

  /** Compiles one round of a step, with what `always` and `onFailure` require before and after the round. */
  private compileGuardedRound(step: StepSpec, of: StepName): Action[] {
    const { cleanup } = this.context;
    const continues = step.onFailure === 'continue';
    const creates = cleanup?.mayCreate(step) ?? false;
    // The steps of a flow unset their own variables.
    const outdated = listCallees(step).length > 0 ? [] : (cleanup?.listOutdatedBy(step) ?? []);
    if (!continues && !creates && outdated.length === 0) return this.compileRound(step, of);
    const { thinkTime, ...rest } = step;
    const attempt = compileAttempt(of, this.compileRound(rest, of), { outdated, creates, continues });
    return thinkTime ? [attempt, compileThink(of, thinkTime, this.context.shared.inputs.env)] : [attempt];
  }

  private compileRound(step: StepSpec, of: StepName): Action[] {
    const { scenario, context, hook } = this;
    const { poll, thinkTime, flow = '', oneOf = [{ flow }] } = step;
    const { env } = context.shared.inputs;
    const think = thinkTime ? [compileThink(of, thinkTime, env)] : [];
    if (step.set) return [compileSet(of, step.set, env), ...think];
    if (!isRequest(step)) {
      const choices = oneOf.map(({ flow: name, weight = 1 }) => ({ flow: this.compileFlow(name), weight }));
      return [compileCall(of, choices), ...think];
    }
    const request = compileStep(step, scenario, context, hook);
    if (poll) return [compilePoll(poll, { ...request, thinkTime: undefined }, env), ...think];
    return request.thinkTime ? [request] : [request, ...think];
  }

  private compileFlow(name: string): CompiledFlow {
    const { scenario, flows } = this;
    const known = flows.get(name);
    if (known) return known;
    const { steps, parallel } = findFlow(this.spec, name) ?? refuse(`no flow is named "${name}"`);
    const flow = {
      actions: parallel
        ? [
            compileParallel(
              { scenario, name },
              steps.map((step) => this.compile([step])),
            ),
          ]
        : this.compile(steps, name),
      counts: this.hook ? undefined : this.context.shared.series.flow(scenario, name),
    };
    flows.set(name, flow);
    return flow;
  }
}
