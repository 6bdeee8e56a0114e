import { MAX_TIMER_MS, parseRange, type Range } from '../../../api/grammar/duration.js';
import { compileText, derive, type Env, type TemplateScope } from '../../../engine/templates/template.js';
import { drawFrom } from '../../../engine/users/user.js';
import { classifyFailure } from '../../../net/failure.js';
import { ignoreInputError, refuse } from '../../../runtime/errors.js';
import type { Control, StepName } from '../walker.js';

/** Returns a think time that has no placeholders. A plain request waits for such a time itself, without a control. */
export function parseFixedThinkTime(thinkTime: string | undefined): Range | undefined {
  return thinkTime === undefined || thinkTime.includes('$(') ? undefined : parseRange(thinkTime);
}

/** Compiles the think time that follows a step. A placeholder that gives no duration fails the step. */
export function compileThink(of: StepName, thinkTime: string, env: Env): Control {
  const getRange: (scope: TemplateScope) => Range = derive(
    compileText(thinkTime, env),
    (text) =>
      ignoreInputError(() => parseRange(text.trim())) ??
      refuse(
        `thinkTime ${thinkTime} is "${text}": it needs a duration with its unit, like 500ms, or a range, like 1s..3s`,
      ),
  );
  return {
    of,
    run(walk): Promise<boolean> | boolean {
      try {
        return walk.wait(Math.min(MAX_TIMER_MS, drawFrom(getRange(walk.scope)))).then(() => true);
      } catch (error) {
        return walk.fail(of, classifyFailure(error, 'expression'));
      }
    },
  };
}
