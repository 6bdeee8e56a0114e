import { stringOf } from '../../engine/templates/template.js';
import type { Failure } from '../../net/failure.js';
import { demand, isUnresolved, millisecondsOf } from './options.js';

function failureWith(result: unknown): Failure {
  const message = result instanceof Error ? result.message : stringOf(result);
  return { kind: 'script', message: message || 'the iteration did not pass' };
}

/**
 * Reads what an iteration returned. That may be data of the script's own, so `duration` is the iteration's only
 * alone, or beside `passed` or `result`. Throws if it is then no length of time, if `passed` could never be false,
 * or if all that the iteration did was to return a function.
 */
export function outcomeOf(returned: unknown, madeCall: boolean): { failure?: Failure; durationMs?: number } {
  demand(
    madeCall || typeof returned !== 'function',
    'the iteration returned a function and made no call: call that function, or export it',
  );
  if (typeof returned !== 'object' || returned === null)
    return returned === false ? { failure: failureWith(undefined) } : {};
  if (returned instanceof Error) return { failure: failureWith(returned) };
  const { passed = true, duration, result } = returned as Record<string, unknown>;
  demand(!isUnresolved(passed), 'the returned passed is a function or a promise: return its result');
  const failure = passed ? undefined : failureWith(result);
  if (duration === undefined || duration === null) return { failure };
  if (!('passed' in returned || 'result' in returned || Object.keys(returned).length === 1)) return {};
  const durationMs = millisecondsOf(duration, 'the returned duration');
  demand(
    durationMs >= 0 && durationMs < Infinity,
    `the returned duration, ${durationMs}, is no length of time`,
  );
  return { failure, durationMs };
}
