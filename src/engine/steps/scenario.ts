import { parseDuration, parseRange, type Range } from '../../api/grammar/duration.js';
import { InputError } from '../../runtime/errors.js';
import type { StepSpec } from '../../api/spec/scenario.js';
import { nameOf } from '../../api/spec/walk.js';
import type { Step } from '../../stats/tally.js';
import { FailureError, failureOf } from '../recording/failure.js';
import { followRedirects, type Call } from '../http/follow-redirects.js';
import type { Request } from '../http/message.js';
import { isRedirect } from '../http/redirect.js';
import type { WorkerContext } from '../compile/context.js';
import type { Scenario } from '../compile/scenario.js';
import { drawFrom, type User } from '../users/user.js';
import { compileRequest } from './request.js';
import { ResponseRules } from './response.js';
import type { Scope } from './template.js';

export interface CompiledStep extends Call {
  request: (scope: Scope) => Request;
  rules: ResponseRules;
  thinkTime: Range | undefined;
}

export function compileStep(
  spec: StepSpec,
  step: Step,
  { target, inputs, timeoutMs, recorder }: WorkerContext,
): CompiledStep {
  try {
    const rules = new ResponseRules(spec.expect ?? {}, spec.capture ?? {}, inputs.env);
    return {
      step,
      request: compileRequest(spec, target, inputs),
      rules,
      statuses: rules.statuses,
      timeoutMs: spec.timeout ? parseDuration(spec.timeout) : timeoutMs,
      keepBody: rules.needsBody || recorder.wantsBodies,
      thinkTime: spec.thinkTime ? parseRange(spec.thinkTime) : undefined,
    };
  } catch (error) {
    throw error instanceof FailureError ? new InputError(`step "${step.name}": ${error.message}`) : error;
  }
}

/** A scenario written as a list of requests. */
export class StepsScenario implements Scenario {
  private readonly steps: CompiledStep[];

  constructor(
    name: string,
    steps: StepSpec[],
    private readonly shared: WorkerContext,
  ) {
    this.steps = steps.map((spec) => compileStep(spec, shared.recorder.step(name, nameOf(spec)), shared));
  }

  async iterate(user: User, dueAt: number): Promise<boolean> {
    const { recorder, barrier } = this.shared;
    let startedAt: number | undefined;
    let endedAt = 0;
    user.vars = undefined;
    for (const step of this.steps) {
      if (startedAt !== undefined && !barrier.open && !(await barrier.passed())) return false;
      const request = this.build(step, user);
      if (!request) {
        recorder.endIteration(startedAt === undefined ? 0 : endedAt - startedAt, true);
        return false;
      }
      let exchange = await user.session.send(request, step, startedAt === undefined ? dueAt : Infinity);
      startedAt ??= exchange.timedFrom;
      if (isRedirect(exchange)) exchange = await followRedirects(request, exchange, step, user);
      exchange.failure ??= step.rules.apply(exchange, user);
      recorder.count(user, step.step, exchange);
      if (exchange.failure) {
        recorder.endIteration(exchange.endedAt - startedAt, true);
        return false;
      }
      if (step.thinkTime) await user.sleep(drawFrom(step.thinkTime));
      endedAt = step.thinkTime ? performance.now() : exchange.endedAt;
    }
    recorder.endIteration(endedAt - (startedAt ?? endedAt), false);
    return true;
  }

  private build(step: CompiledStep, user: User): Request | undefined {
    try {
      return step.request(user);
    } catch (error) {
      this.shared.recorder.count(user, step.step, {
        bytes: 0,
        latencyMs: undefined,
        failure: failureOf(error, 'request'),
      });
      return undefined;
    }
  }
}
