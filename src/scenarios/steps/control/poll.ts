import { formatDuration, parseDuration } from '../../../api/grammar/duration.js';
import { SERIES } from '../../../api/result/series-names.js';
import type { StepSpec } from '../../../api/spec/scenario.js';
import type { Rules } from '../../../engine/requests/execute.js';
import type { Env } from '../../../engine/templates/template.js';
import { failureOf, INTERRUPTED, type Failure } from '../../../net/failure.js';
import { compileObjection } from '../../responses/expression.js';
import type { CompiledStep, Control, Walk } from '../walker.js';

const CUT_OFF: Failure = { kind: INTERRUPTED.kind, message: `the poll ${INTERRUPTED.message}` };

/**
 * Sends `request` until the condition holds on its answer, and only then applies its rules. A status that does not
 * pass fails the step at once. The last request goes when the time runs out, and bears the failure.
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
    const state = { held: false, last: false };
    const { rules } = request;
    const checkCondition: Rules['apply'] = (reply, scope) => {
      let objection: string | undefined;
      try {
        objection = objectionTo(reply, scope);
      } catch (error) {
        return failureOf(error, 'expression');
      }
      state.held = objection === undefined;
      if (objection === undefined || (!state.last && walk.elapsedMs < deadlineMs)) return undefined;
      return { kind: 'poll', message: `after ${formatDuration(withinMs)}, ${objection}`, waitedMs: withinMs };
    };
    const attempt: CompiledStep = {
      ...request,
      rules: {
        apply: (reply, scope) =>
          checkCondition(reply, scope) ?? (state.held ? rules.apply(reply, scope) : undefined),
        fallsShort: (reply, scope) =>
          checkCondition(reply, scope) !== undefined ||
          !state.held ||
          rules.fallsShort?.(reply, scope) === true,
        observe(reply, scope) {
          if (state.held || reply.failure) rules.observe?.(reply, scope);
        },
      },
    };
    for (let waitMs = 0; ;) {
      const goesOn = await walk.run([attempt]);
      if (state.held) return goesOn;
      // The target may have been ready at any time in the wait before the awaited answer, so that one is not counted.
      walk.user.waitedMs += waitMs;
      if (!goesOn) return false;
      walk.user.shared.recorder.countIn(SERIES.polledAgain, request.tally);
      const leftMs = deadlineMs - walk.elapsedMs;
      // A timer may fire a little early, so the clock alone would allow one more request.
      state.last = leftMs <= everyMs;
      waitMs = Math.max(0, Math.min(everyMs, leftMs));
      await walk.wait(waitMs);
      if (walk.interrupted) return walk.fail(request.tally, CUT_OFF);
    }
  };
  return { of: request.tally, run };
}
