import { stringifyValue } from '../../engine/templates/template.js';
import type { Failure } from '../../net/failure.js';
import { demand, isUnresolved, toScriptMilliseconds } from './options.js';

function toScriptFailure(result: unknown): Failure {
  const message = result instanceof Error ? result.message : stringifyValue(result);
  return { kind: 'script', message: message || 'the iteration did not pass' };
}

/**
 * Interprets the return value of an iteration. The value may be unrelated data, so `duration` counts only if it is the
 * only property, or is accompanied by `passed` or `result`. Throws if such a `duration` is invalid, if `passed` could
 * never be false, or if the iteration only returned a function.
 */
export function parseIterationOutcome(
  returned: unknown,
  madeCall: boolean,
): { failure?: Failure; durationMs?: number } {
  demand(
    madeCall || typeof returned !== 'function',
    'the iteration returned a function and made no call: call that function, or export it',
  );
  if (typeof returned !== 'object' || returned === null)
    return returned === false ? { failure: toScriptFailure(undefined) } : {};
  if (returned instanceof Error) return { failure: toScriptFailure(returned) };
  const { passed = true, duration, result } = returned as Record<string, unknown>;
  demand(!isUnresolved(passed), 'the returned "passed" is a function or a promise: return its result');
  const failure = passed ? undefined : toScriptFailure(result);
  if (duration === undefined || duration === null) return { failure };
  if (!('passed' in returned || 'result' in returned || Object.keys(returned).length === 1)) return {};
  const durationMs = toScriptMilliseconds(duration, 'the returned duration');
  demand(
    durationMs >= 0 && durationMs < Infinity,
    `the returned duration, ${durationMs}, must be finite and not negative`,
  );
  return { failure, durationMs };
}
