import { parseRange } from '../../../api/grammar/duration.js';
import { drawFrom } from '../../../engine/users/user.js';
import type { Control, StepName } from '../walker.js';

/** The think time that follows a flow or a poll. A plain request has its own. */
export function compileThink(of: StepName, thinkTime: string): Control {
  const range = parseRange(thinkTime);
  return { of, run: (walk) => walk.wait(drawFrom(range)).then(() => true) };
}
