import { walkStrings } from '../../api/fields/paths.js';
import type { Reference } from '../../api/grammar/cel-tree.js';
import {
  isConstantSource,
  isTransforming,
  parseExpression,
  type Expression,
} from '../../api/grammar/expression.js';
import { listExpressions } from '../../api/grammar/embedded-expressions.js';
import { listStepExpressions, listWrittenSteps } from '../../api/spec/flows.js';
import type { StepSpec } from '../../api/spec/scenario.js';
import type { Spec } from '../../api/spec/spec.js';
import { ignoreInputError } from '../../runtime/errors.js';
import { evaluateConstant } from '../templates/expression.js';
import { stringifyValue, type Env } from '../templates/template.js';
import { listReadings } from './escapes.js';
import { listParts } from './parts.js';

/** Match a digest in hex or base64 within a longer string, such as `t=1700000000,v1=5257a8…`. */
const DIGESTS = [/[\da-f]{32,}/gi, /[\w+/-]{32,}/g];

/** Lists a value that was computed from a secret, and each part of it that a target may show on its own. */
export function listDerivedParts(text: string): string[] {
  const digests = listReadings(text).flatMap((reading) =>
    DIGESTS.flatMap((form) => reading.text.match(form) ?? []),
  );
  return [...listParts(text), ...digests];
}

/** Returns each variable that a step assigns from an expression, with that expression. */
function listAssignments(step: StepSpec): (readonly [name: string, expression: string])[] {
  return listStepExpressions(step).flatMap(({ path: [field, key], text }) => {
    const name = field === 'set' || field === 'capture' ? key : field === 'forEach' ? step.as : undefined;
    return name === undefined ? [] : [[String(name), text] as const];
  });
}

/**
 * Decides which expressions and variables yield a new secret: a signature, a hash or an encoding that was made from a
 * secret, directly or through other variables. It reads only the spec, so every worker decides the same.
 */
export class DerivedSecrets {
  /** The variables that may hold a derived secret. */
  readonly variables = new Set<string>();
  /** The variables that were computed from a secret in any way. */
  private readonly carriers = new Set<string>();
  private readonly decisions = new Map<string, boolean>();

  /** With `everySignature`, a signature is secret even if its key is not. */
  constructor(
    private readonly spec: Spec,
    private readonly isSecretInput: (path: Reference['path']) => boolean,
    private readonly everySignature: boolean,
  ) {
    const assignments = listWrittenSteps(spec)
      .flatMap(({ value }) => listAssignments(value))
      .map(([name, text]) => ({ name, expression: parseExpression(text) }));
    for (let known = -1; known < this.carriers.size + this.variables.size;) {
      known = this.carriers.size + this.variables.size;
      for (const { name, expression } of assignments) {
        if (!this.carriesSecret(expression)) continue;
        this.carriers.add(name);
        if (isTransforming(expression) || readsAny(expression, this.variables)) this.variables.add(name);
      }
    }
  }

  isSecretExpression(text: string): boolean {
    let isSecret = this.decisions.get(text);
    if (isSecret === undefined) {
      const expression = parseExpression(text);
      isSecret = isTransforming(expression) && this.carriesSecret(expression);
      this.decisions.set(text, isSecret);
    }
    return isSecret;
  }

  /** Returns the secret values of the placeholders that are filled in once for the entire run. */
  listConstants(env: Env): string[] {
    const expressions = [...walkStrings(this.spec, [])].flatMap(
      ({ value }) => ignoreInputError(() => listExpressions(value)) ?? [],
    );
    return expressions.flatMap((text) => {
      try {
        const isSecret = isConstantSource({ kind: 'expression', text }) && this.isSecretExpression(text);
        return isSecret ? stringifyValue(evaluateConstant(text, env)) : [];
      } catch {
        // The field reports the error when it is compiled, if it is a field that has placeholders.
        return [];
      }
    });
  }

  private carriesSecret(expression: Expression): boolean {
    return (
      (this.everySignature && expression.traits.has('signs')) ||
      readsAny(expression, this.carriers) ||
      expression.references.some(({ path }) => this.isSecretInput(path))
    );
  }
}

function readsAny({ references }: Expression, variables: ReadonlySet<string>): boolean {
  return references.some(
    ({ path: [root, name] }) =>
      root === 'vars' && (name === undefined ? variables.size > 0 : variables.has(name)),
  );
}
