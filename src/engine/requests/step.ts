import type { Failure } from '../../net/failure.js';
import type { Step as StepTally } from '../../stats/tally.js';
import type { Attempt } from '../recording/attempt.js';
import type { Scope } from '../templates/template.js';
import type { User } from '../users/user.js';
import type { Answer } from './answer.js';

/** What came of sending a step: counted as an Attempt, and read as an Answer unless it has a `failure`. */
export interface Reply extends Attempt, Answer {
  /** By `performance.now()`. */
  readonly timedFrom: number;
  readonly endedAt: number;
  /** True if a stop ended its `receive.for`. It is counted, and is never an error. */
  readonly stopped?: boolean;
}

/** Whatever times a user's flows and iterations. */
export interface Timing {
  /** Leaves the time until `wait` settles out of them. */
  exclude<T>(wait: Promise<T>): Promise<T>;
}

/**
 * One action in one protocol, compiled once for all users. The walker calls these in order, and does the rest:
 * pauses, expectations, captures, counting and think time.
 */
export interface Step<Message = unknown, Received extends Reply = Reply> {
  /** Fills in the placeholders. If it throws or rejects, the step fails with nothing sent. `authorize` is given the result as it is. */
  prepare(scope: Scope): Message | Promise<Message>;
  /** Called if the target has `auth`: `message` with its token. A promise if that must be waited for, which may reject. */
  authorize?(message: Message, user: User): Message | Promise<Message>;
  /** Never rejects: a failure is part of the reply. Latency counts from `dueAt` if that is earlier than now. */
  send(message: Message, user: User, dueAt: number): Promise<Received>;
  /** Where a reply leads to further requests: counts each but the last, and resolves to that. Otherwise undefined. */
  follow?(message: Message, reply: Received, user: User, timing: Timing): Promise<Received> | undefined;
  /** Judges the protocol's own status of a whole reply. */
  statusFailure(reply: Received): Failure | undefined;
}

/** The lists of steps that a user runs once, untimed. */
export type UserHook = 'setup' | 'teardown';

/** What every kind of step is told, from the fields that all kinds have. */
export interface StepOptions {
  /** Where its requests are counted. */
  tally: StepTally;
  timeoutMs: number;
  /** False if nothing will read the answer's body. */
  keepBody: boolean;
  hook?: UserHook;
}
