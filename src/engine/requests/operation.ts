import type { Failure } from '../../net/failure.js';
import type { Step as StepTally } from '../../stats/tally.js';
import type { RequestSample } from '../recording/sample.js';
import type { CaptureScope, TemplateScope } from '../templates/template.js';
import type { User } from '../users/user.js';
import type { Response } from './response.js';

/**
 * The outcome of sending a request. It is counted as a RequestSample, and read as a Response unless it has a `failure`.
 */
export interface TimedResponse extends RequestSample, Response {
  readonly timedFrom: number;
  readonly endedAt: number;
  /** True if a stop ended `receive.for`. Such a response is counted, and is never an error. */
  readonly stopped?: boolean;
}

/** The user that a request is sent for. In a parallel flow, `scope` has its own variables, separate from `user`. */
export interface Sender {
  readonly user: User;
  readonly scope: CaptureScope;
}

/** One request in one protocol. `execute` calls these members in order. */
export interface Operation<Message = unknown, Result extends TimedResponse = TimedResponse> {
  /** Whether the operation opens or uses `user.connection`. */
  readonly holdsConnection?: boolean;
  /** Builds the message. If it throws or rejects, the request fails with nothing sent. */
  prepare(scope: TemplateScope): Message | Promise<Message>;
  /** Returns `message` with its credentials, or a promise if they are not available yet. The promise may reject. */
  authorize?(message: Message, sender: Sender): Message | Promise<Message>;
  /**
   * Sends the message. Never rejects: a failure is part of the response. Latency is measured from `dueAt` if that is
   * earlier than now.
   */
  send(message: Message, sender: Sender, dueAt: number): Promise<Result>;
  /** Returns the next message to send, if `response` is a redirect that should be followed. */
  follow?(message: Message, response: Result, user: User): Message | undefined;
  /** Judges the protocol's own status of a complete response. */
  judgeStatus?(response: Result): Failure | undefined;
}

/** The options that a step or a script passes to its operation. */
export interface OperationOptions {
  /** The tally that counts the operation's requests. */
  tally: StepTally;
  timeoutMs: number;
  /** False if nothing will read the response body. */
  keepBody: boolean;
  /** The hook that the operation runs in, if any. Requests from a hook are counted, but not timed. */
  hook?: string;
}
