import { parseDuration } from '../../api/grammar/duration.js';
import { listStepExpressions } from '../../api/spec/flows.js';
import type { StepSpec } from '../../api/spec/scenario.js';
import type { OperationOptions } from '../../engine/requests/operation.js';
import type { Env } from '../../engine/templates/template.js';
import type { WorkerContext } from '../../engine/users/context.js';
import { compileMatch, compileObjection, readsResponse } from '../responses/expression.js';
import type { MessageCondition, ReceiveRules } from './reception.js';
import { MessageTimes } from './times.js';

function compileCondition(text: string | undefined, env: Env, strict = false): MessageCondition | undefined {
  if (text === undefined) return undefined;
  const [holds, objectionTo] = [compileMatch(text, env, strict), compileObjection(text, env)];
  return { holds, explainMismatch: objectionTo };
}

/** Returns whether a step reads any of its messages other than the last. */
function readsAll(step: StepSpec, textIsLast: boolean): boolean {
  const { expect = {}, capture = {} } = step;
  const reads = (...members: string[]): boolean =>
    listStepExpressions(step).some(({ text }) => readsResponse(text, members));
  if (textIsLast) return reads('messages');
  return (
    (expect.bodyContains ?? expect.bodyMatches) !== undefined ||
    Object.values(capture).some(({ regex, css, xpath }) => (regex ?? css ?? xpath) !== undefined) ||
    reads('text', 'messages')
  );
}

/** Matches a minimum count, which still holds if more messages arrived than were counted. */
const MINIMUM_COUNT = /^\s*response\.messageCount\s*>=?\s*\d+\s*$/;

function readsExactCount(step: StepSpec): boolean {
  return listStepExpressions(step).some(
    ({ text }) => readsResponse(text, ['messageCount']) && !MINIMUM_COUNT.test(text),
  );
}

/**
 * Compiles a step's `receive`. Without `receive`, every message is accepted until the stream ends. `textIsLast` means
 * that the response text is the text of the last message, instead of all messages.
 */
export function compileReceive(
  step: StepSpec,
  { tally, hook }: OperationOptions,
  { inputs: { env }, recorder }: WorkerContext,
  textIsLast = false,
): ReceiveRules {
  const { receive = {} } = step;
  return {
    only: compileCondition(receive.only, env),
    until: compileCondition(receive.until, env),
    failOn: receive.failOn?.trim() === 'false' ? null : compileCondition(receive.failOn, env, true),
    forMs: receive.for === undefined ? undefined : parseDuration(receive.for),
    keepsAll: recorder.wantsBodies || readsAll(step, textIsLast),
    judgesAll: readsAll(step, textIsLast) || readsExactCount(step),
    outlastsStop: hook === 'teardown',
    times: hook ? undefined : new MessageTimes(recorder, tally),
  };
}
