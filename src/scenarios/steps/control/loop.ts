import { parseExpression } from '../../../api/grammar/expression.js';
import { LIMITS } from '../../../api/limits.js';
import type { StepSpec } from '../../../api/spec/scenario.js';
import type { Env } from '../../../engine/templates/template.js';
import { classifyFailure } from '../../../net/failure.js';
import { compileValue, type Evaluate } from '../../../engine/templates/expression.js';
import { getExactMember, setExactMember } from '../../../text/json.js';
import { createWrongValueError } from '../../responses/expression.js';
import type { Action, Control, StepName, Walk } from '../walker.js';

/** The items of a list, or a number of rounds. For a number, the item of each round is its index. */
type Rounds = readonly unknown[] | number;

function compileRepeat(repeat: number | string, env: Env): Evaluate<Rounds> {
  if (typeof repeat === 'number') return () => repeat;
  const evaluate = compileValue(repeat, env, 'number');
  return (scope) => {
    const count = evaluate(scope);
    if (typeof count === 'number' && Number.isInteger(count) && count >= 0 && count <= LIMITS.repeats)
      return count;
    throw createWrongValueError(repeat, count, `an integer from 0 to ${LIMITS.repeats}`);
  };
}

function compileForEach(text: string, env: Env): Evaluate<Rounds> {
  const evaluate = compileValue(text, env, 'list');
  return (scope) => {
    const items = evaluate(scope);
    if (!Array.isArray(items)) throw createWrongValueError(text, items, 'a list');
    if (items.length <= LIMITS.repeats) return items as unknown[];
    throw new Error(`${text} has ${items.length} items, over the limit of ${LIMITS.repeats}: filter it`);
  };
}

/**
 * Implements `repeat` and `forEach`. It runs `body` once for each round, and stops at the first round that fails. A
 * loop within an `always` step runs its remaining rounds before it fails.
 */
export class Loop implements Control {
  private readonly rounds: Evaluate<Rounds>;
  private readonly variable: string | undefined;
  /** The capture that the list comes from. An item that is a relative link is resolved against the same response. */
  private readonly source: string | undefined;

  constructor(
    readonly of: StepName,
    { repeat = 1, forEach, as }: StepSpec,
    private readonly body: Action[],
    env: Env,
  ) {
    this.rounds = forEach === undefined ? compileRepeat(repeat, env) : compileForEach(forEach, env);
    this.variable = as;
    const references = forEach === undefined ? [] : parseExpression(forEach).references;
    this.source = references.find(({ path }) => path[0] === 'vars')?.path[1];
  }

  async run(walk: Walk): Promise<boolean> {
    const { variable, source } = this;
    const { scope } = walk;
    let rounds: Rounds;
    try {
      rounds = this.rounds(scope);
    } catch (error) {
      return walk.fail(this.of, classifyFailure(error, 'expression'));
    }
    const count = typeof rounds === 'number' ? rounds : rounds.length;
    if (count === 0) walk.user.shared.tracer?.onSkip(this.of.name, 'its loop runs 0 times');
    if (variable === undefined) return this.runRounds(walk, count);
    const vars = (scope.vars ??= {});
    const bases = (scope.capturedFrom ??= {});
    const outer = getExactMember(vars, variable);
    const outerBase = bases[variable];
    const base = source === undefined ? undefined : bases[source];
    const passed = await this.runRounds(walk, count, (i) => {
      setExactMember(vars, variable, typeof rounds === 'number' ? i : getExactMember(rounds, i));
      bases[variable] = base;
    });
    setExactMember(vars, variable, outer);
    bases[variable] = outerBase;
    return passed;
  }

  private async runRounds(walk: Walk, count: number, begin?: (round: number) => void): Promise<boolean> {
    let passed = true;
    for (let i = 0; i < count; i++) {
      const { failures } = walk;
      begin?.(i);
      if (await walk.run(this.body)) continue;
      passed = false;
      if (!walk.isCleaningUp || walk.failures === failures) break;
    }
    return passed;
  }
}
