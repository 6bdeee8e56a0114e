import type { Recorder } from '../../engine/recording/recorder.js';
import type { Response } from '../../engine/requests/response.js';
import { getErrorMessage } from '../../runtime/errors.js';
import type { Step as StepTally } from '../../stats/tally.js';
import type { MessageCondition, ReceiveRules } from '../messages/reception.js';
import { MessageTimes } from '../messages/times.js';
import type { ScriptCall } from './call.js';
import { checkKeys, demand, isUnresolved, toScriptMilliseconds } from './options.js';

export const RECEIVE_OPTIONS = ['only', 'until', 'for', 'failOn'];

const timesByStep = new WeakMap<StepTally, MessageTimes>();

function getMessageTimes(step: StepTally, recorder: Recorder): MessageTimes {
  const times = timesByStep.get(step) ?? new MessageTimes(recorder, step);
  timesByStep.set(step, times);
  return times;
}

/**
 * Returns whether `thrown` comes from reading a field that a message lacks, or from a message that is not JSON. V8
 * gives these TypeErrors no code, so their text must be matched.
 */
function isAbsence(thrown: unknown): boolean {
  return (
    thrown instanceof SyntaxError ||
    (thrown instanceof TypeError &&
      /^Cannot (read properties of|destructure|use 'in' operator|convert undefined)/.test(thrown.message))
  );
}

/**
 * Returns whether `thrown` is a bug in the script. The test is stricter for `failOn` than for `only` and `until`,
 * because an ignored exception in `failOn` would hide an error.
 */
function isMistake(thrown: unknown, name: string): boolean {
  return name === 'failOn' ? !isAbsence(thrown) : thrown instanceof ReferenceError;
}

/**
 * Converts a script's function to a condition. As in a step, a message that lacks a field that the function reads does
 * not match. A bug in the function fails the call.
 */
function toCondition(test: unknown, name: string): MessageCondition | undefined {
  if (test === undefined) return undefined;
  demand(
    typeof test === 'function' && Object.prototype.toString.call(test) !== '[object AsyncFunction]',
    `${name} must be a function that is not async, like (message) => message.text === 'done'`,
  );
  let objection = '';
  return {
    holds(_scope, { messages }: Response): boolean {
      objection = `${name} returned false`;
      let value: unknown;
      try {
        value = (test as (message: unknown) => unknown)(messages?.latest);
      } catch (thrown) {
        objection = `${name} threw: ${getErrorMessage(thrown)}`;
        if (isMistake(thrown, name)) throw new Error(objection, { cause: thrown });
        return false;
      }
      if (!isUnresolved(value)) return Boolean(value);
      // An unhandled rejection of this promise would count the mistake twice.
      if (value instanceof Promise) value.catch(() => undefined);
      throw new Error(`${name} returned a promise or a function: return true or false`);
    },
    explainMismatch: () => objection,
  };
}

/** Reads the `receive` option of `call`. */
export function parseReceiveOptions(options: unknown, { owner, tally, user }: ScriptCall): ReceiveRules {
  checkKeys(options, RECEIVE_OPTIONS, 'receive');
  const forMs = options.for === undefined ? undefined : toScriptMilliseconds(options.for, 'for');
  demand(forMs === undefined || forMs > 0, 'for must be longer than zero');
  return {
    only: toCondition(options.only, 'only'),
    until: toCondition(options.until, 'until'),
    failOn: toCondition(options.failOn, 'failOn'),
    forMs,
    keepsAll: true,
    judgesAll: false,
    outlastsStop: owner.cleansUp,
    times: owner.hook === undefined ? getMessageTimes(tally, user.shared.recorder) : undefined,
  };
}
