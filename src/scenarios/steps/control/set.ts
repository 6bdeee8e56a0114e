import { orderAssignments } from '../../../api/spec/captures.js';
import { toExpressionText } from '../../../api/spec/flows.js';
import { compileAssignedValue } from '../../../engine/templates/expression.js';
import type { Env } from '../../../engine/templates/template.js';
import { findLinkSource } from '../../../engine/templates/url.js';
import { classifyFailure } from '../../../net/failure.js';
import { setExactMember } from '../../../text/json.js';
import type { Control, StepName } from '../walker.js';

/** Compiles a control that sets variables. An expression that cannot be evaluated fails the step. */
export function compileSet(of: StepName, set: Record<string, unknown>, env: Env): Control {
  const assignments = orderAssignments(set).map(([name, written]) => {
    const text = toExpressionText(written) ?? '';
    return { name, evaluate: compileAssignedValue(text, env), linkSource: findLinkSource(text) };
  });
  const names = assignments.map(({ name }) => name);
  return {
    of,
    run(walk): boolean {
      const { scope } = walk;
      const [vars, bases] = [(scope.vars ??= {}), (scope.capturedFrom ??= {})];
      try {
        for (const { name, evaluate, linkSource } of assignments) {
          setExactMember(vars, name, evaluate(scope));
          bases[name] = linkSource === undefined ? undefined : bases[linkSource];
        }
      } catch (error) {
        return walk.fail(of, classifyFailure(error, 'expression'));
      }
      const { tracer, recorder } = walk.user.shared;
      if (tracer) {
        recorder.secrets.searchUser(scope);
        tracer.onSet(of.name, names, vars);
      }
      return true;
    },
  };
}
