import type { Range } from '../../api/grammar/duration.js';
import type { Step as StepTally } from '../../stats/tally.js';
import { failureOf } from '../recording/failure.js';
import { drawFrom, type User } from '../users/user.js';
import type { AnswerRules } from './rules.js';
import type { Step } from './step.js';

/** A step of any kind, with the fields that all kinds have. */
export interface CompiledStep {
  step: Step;
  tally: StepTally;
  rules: AnswerRules;
  thinkTime: Range | undefined;
}

/** Is told how long a list of steps took, think times included. It is not called if a stop cuts the list short. */
export type OnEnd = (durationMs: number, failed: boolean) => void;

/**
 * Runs and counts `steps` in order, up to the first that fails. The first is timed from `dueAt` if that has
 * passed. Never rejects. Resolves to whether all of them passed.
 */
export async function walk(
  steps: readonly CompiledStep[],
  user: User,
  dueAt: number,
  onEnd?: OnEnd,
): Promise<boolean> {
  const { recorder, barrier } = user.shared;
  let startedAt: number | undefined;
  let endedAt = 0;
  for (const { step, tally, rules, thinkTime } of steps) {
    if (startedAt !== undefined && !barrier.open && !(await barrier.passed())) return false;
    let message: unknown;
    try {
      message = step.prepare(user);
    } catch (error) {
      const failure = failureOf(error, 'request');
      recorder.count(user, tally, { bytes: 0, latencyMs: undefined, failure, sentNothing: true });
      onEnd?.(endedAt - (startedAt ?? endedAt), true);
      return false;
    }
    let reply = await step.send(message, user, startedAt === undefined ? dueAt : Infinity);
    startedAt ??= reply.timedFrom;
    const last = step.follow?.(message, reply, user);
    if (last) reply = await last;
    reply.failure ??= step.statusFailure(reply) ?? rules.apply(reply, user);
    recorder.count(user, tally, reply);
    if (reply.failure) {
      onEnd?.(reply.endedAt - startedAt, true);
      return false;
    }
    if (thinkTime) await user.sleep(drawFrom(thinkTime));
    endedAt = thinkTime ? performance.now() : reply.endedAt;
  }
  onEnd?.(endedAt - (startedAt ?? endedAt), false);
  return true;
}
