import type { Env } from '../../../engine/templates/template.js';
import { classifyFailure } from '../../../net/failure.js';
import { compileCondition } from '../../responses/expression.js';
import type { Action, Control, StepName } from '../walker.js';

/**
 * Compiles a control that runs `body` if the condition is true. A condition that cannot be evaluated fails the step.
 */
export function compileWhen(of: StepName, text: string, body: Action[], env: Env): Control {
  const holds = compileCondition(text, env);
  return {
    of,
    run(walk): Promise<boolean> | boolean {
      try {
        if (holds(walk.scope)) return walk.run(body);
      } catch (error) {
        return walk.fail(of, classifyFailure(error, 'expression'));
      }
      return walk.skip(of, `${text} is false`);
    },
  };
}
