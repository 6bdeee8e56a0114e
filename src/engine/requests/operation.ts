import type { Failure } from '../../net/failure.js';
import type { Step as StepTally } from '../../stats/tally.js';
import type { RequestSample } from '../recording/sample.js';
import type { CaptureScope, Scope } from '../templates/template.js';
import type { User } from '../users/user.js';
import type { Response } from './response.js';

/** The outcome of sending a request. It is counted as an RequestSample, and read as an Response unless it has a `failure`. */
export interface TimedResponse extends RequestSample, Response {
  readonly timedFrom: number;
  readonly endedAt: number;
  /** True if a stop ended its `receive.for`. It is counted, and is never an error. */
  readonly stopped?: boolean;
}

/** Whom a request is sent for. In a parallel flow, `scope` has other variables than `user`. */
export interface Sender {
  readonly user: User;
  readonly scope: CaptureScope;
}

/** One request in one protocol. `execute` calls these members in order. */
export interface Operation<Message = unknown, Result extends TimedResponse = TimedResponse> {
  /** Whether it opens or uses `user.connection`. */
  readonly holdsConnection?: boolean;
  /** Builds the message. If it throws or rejects, the request fails with nothing sent. */
  prepare(scope: Scope): Message | Promise<Message>;
  /** Returns `message` with its credentials, or a promise if they must be waited for. The promise may reject. */
  authorize?(message: Message, user: User): Message | Promise<Message>;
  /** Never rejects: a failure is part of the reply. Latency counts from `dueAt` if that is earlier than now. */
  send(message: Message, sender: Sender, dueAt: number): Promise<Result>;
  /** Returns the message that `reply` leads to, if it is a redirect that is to be followed. */
  follow?(message: Message, reply: Result, user: User): Message | undefined;
  /** Judges the protocol's own status of a complete reply. */
  judgeStatus?(reply: Result): Failure | undefined;
}

/** What an operation is told by the step or the script that it is made for. */
export interface OperationOptions {
  /** Where its requests are counted. */
  tally: StepTally;
  timeoutMs: number;
  /** False if nothing will read the response's body. */
  keepBody: boolean;
  /** The hook that it is in, if any. What a hook sends is counted, and not timed. */
  hook?: string;
}
