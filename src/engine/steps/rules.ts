import type { CaptureSpec } from '../../api/spec/capture.js';
import type { Expectation } from '../../api/spec/scenario.js';
import { failureOf, type Failure } from '../recording/failure.js';
import type { Answer, LinkBase } from './answer.js';
import { compileCapture } from './capture.js';
import type { Capture } from './capture-source.js';
import { compileChecks, filledOperands, type Check } from './expectations.js';
import { compileObjection } from './expression.js';
import type { Env, Scope } from './template.js';

/** A scope that captures are put into. */
export interface CaptureScope extends Scope {
  vars: Record<string, unknown> | undefined;
  capturedFrom: Record<string, LinkBase | undefined> | undefined;
}

export function firstFailure(checks: readonly Check[], answer: Answer, scope: Scope): Failure | undefined {
  try {
    for (const check of checks) {
      const message = check(answer, scope);
      if (message !== undefined) return { kind: 'expectation', message };
    }
    return undefined;
  } catch (error) {
    return failureOf(error, 'expectation');
  }
}

/** A step's `expect`, but for its status, and its `capture`. */
export class AnswerRules {
  readonly needsBody: boolean;
  private readonly checks: Check[];
  private readonly captures: Capture[];

  constructor(expect: Expectation, capture: Record<string, CaptureSpec>, env: Env) {
    this.checks = compileChecks(expect, filledOperands(env));
    if (expect.that !== undefined) this.checks.push(compileObjection(expect.that, env));
    this.captures = Object.entries(capture).map(([name, spec]) => compileCapture(name, spec, env));
    const inBody = this.captures.some(({ needsBody }) => needsBody);
    this.needsBody = inBody || (expect.bodyContains ?? expect.bodyMatches ?? expect.json) !== undefined;
  }

  /** Judges a whole answer, and puts what it captures into `scope`. */
  apply(answer: Answer, scope: CaptureScope): Failure | undefined {
    const failure = this.checks.length === 0 ? undefined : firstFailure(this.checks, answer, scope);
    return failure ?? (this.captures.length === 0 ? undefined : this.capture(answer, scope));
  }

  private capture(answer: Answer, scope: CaptureScope): Failure | undefined {
    try {
      for (const { name, where, read } of this.captures) {
        const value = read(answer, scope);
        if (value === undefined)
          return { kind: 'capture', message: `nothing to capture as ${name} at ${where}` };
        (scope.vars ??= {})[name] = value;
        (scope.capturedFrom ??= {})[name] = answer.request;
      }
      return undefined;
    } catch (error) {
      return failureOf(error, 'capture');
    }
  }
}
