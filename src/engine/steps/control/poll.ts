import { formatDuration, parseDuration } from '../../../api/grammar/duration.js';
import type { StepSpec } from '../../../api/spec/scenario.js';
import { compileObjection } from '../expression.js';
import type { Env } from '../template.js';
import type { CompiledStep, Control, Walk } from '../walker.js';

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
    const attempt: CompiledStep = {
      ...request,
      rules: {
        apply(answer, scope) {
          const objection = objectionTo(answer, scope);
          state.held = objection === undefined;
          if (objection === undefined) return request.rules.apply(answer, scope);
          if (!state.last && walk.elapsedMs < deadlineMs) return undefined;
          return { kind: 'poll', message: `after ${formatDuration(withinMs)}, ${objection}` };
        },
      },
      observe: (reply, scope) => {
        if (state.held || reply.failure) request.observe?.(reply, scope);
      },
    };
    while (await walk.run([attempt])) {
      if (state.held) return true;
      const leftMs = deadlineMs - walk.elapsedMs;
      // A timer may fire a little early, so the clock alone would allow one more request.
      state.last = leftMs <= everyMs;
      await walk.wait(Math.min(everyMs, leftMs));
    }
    return false;
  };
  return { of: request.tally, run };
}
