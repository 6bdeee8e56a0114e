import { formatDuration, parseDuration } from '../../../api/grammar/duration.js';
import { SERIES } from '../../../api/result/series-names.js';
import type { StepSpec } from '../../../api/spec/scenario.js';
import type { Rules } from '../../../engine/requests/execute.js';
import type { Env } from '../../../engine/templates/template.js';
import { classifyFailure, INTERRUPTED, type Failure } from '../../../net/failure.js';
import { compileObjection } from '../../responses/expression.js';
import type { CompiledStep, Control, Walk } from '../walker.js';

const CUT_OFF: Failure = { kind: INTERRUPTED.kind, message: `the poll ${INTERRUPTED.message}` };

/**
 * Compiles a poll, which sends `request` until the condition holds on the response. Only then are the request's rules
 * applied. A failing status fails the step immediately. The last request is sent when the time runs out, and the
 * failure is counted on that request.
 */
export function compilePoll(
  { until, every = '1s', within = '30s' }: NonNullable<StepSpec['poll']>,
  request: CompiledStep,
  env: Env,
): Control {
  const objectionTo = compileObjection(until, env);
  const [everyMs, withinMs] = [parseDuration(every), parseDuration(within)];
  const run = async (walk: Walk): Promise<boolean> => {
    const deadlineMs = walk.elapsedMs + withinMs;
    const state = { held: false, last: false, sentAt: 0 };
    const { rules } = request;
    const checkCondition: Rules['apply'] = (response, scope) => {
      let objection: string | undefined;
      state.sentAt = response.timedFrom;
      try {
        objection = objectionTo(response, scope);
      } catch (error) {
        return classifyFailure(error, 'expression');
      }
      state.held = objection === undefined;
      if (objection === undefined || (!state.last && walk.elapsedMs < deadlineMs)) return undefined;
      return { kind: 'poll', message: `after ${formatDuration(withinMs)}, ${objection}`, waitedMs: withinMs };
    };
    const pollStep: CompiledStep = {
      ...request,
      rules: {
        ...rules,
        apply: (response, scope) =>
          checkCondition(response, scope) ?? (state.held ? rules.apply(response, scope) : undefined),
        fallsShort: (response, scope) =>
          checkCondition(response, scope) !== undefined ||
          !state.held ||
          rules.fallsShort?.(response, scope) === true,
        observe(response, scope) {
          if (state.held || response.failure) rules.observe?.(response, scope);
        },
      },
    };
    for (let waitMs = 0; ;) {
      const goesOn = await walk.run([pollStep]);
      if (state.held) return goesOn;
      // The wait before the final response is not counted, because the target may have become ready at any time in it.
      walk.user.waitedMs += waitMs;
      if (!goesOn) return false;
      walk.user.shared.recorder.countIn(SERIES.polledAgain, request.tally, state.sentAt);
      const leftMs = deadlineMs - walk.elapsedMs;
      // A timer may fire a little early, so the clock alone would allow one more request.
      state.last = leftMs <= everyMs;
      waitMs = Math.max(0, Math.min(everyMs, leftMs));
      await walk.wait(waitMs, true);
      if (walk.interrupted) return walk.fail(request.tally, CUT_OFF, state.sentAt);
    }
  };
  return { of: request.tally, run };
}
