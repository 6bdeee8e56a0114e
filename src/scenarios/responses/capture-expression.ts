import type { Env } from '../../engine/templates/template.js';
import { FailureError } from '../../net/failure.js';
import type { Source } from './capture-source.js';
import { compileValue, readsBody, wrongValue } from './expression.js';

/** `capture.X.expression`. With `pick` it must give a list, whose items are the matches. */
export function expressionSource(text: string, env: Env): Source {
  const evaluate = compileValue(text, env);
  return {
    where: text,
    needsBody: readsBody(text),
    unpicked: (answer, scope) => evaluate(scope, answer),
    all(answer, scope) {
      const items = evaluate(scope, answer);
      if (Array.isArray(items)) return items as unknown[];
      throw new FailureError('capture', `${wrongValue(text, items, 'a list').message}: remove pick`);
    },
  };
}
