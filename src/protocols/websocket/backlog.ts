import type { StreamMessage } from '../../api/grammar/stream-message.js';
import { LIMITS } from '../../api/limits.js';
import type { Failure } from '../../net/failure.js';
import { reportsError } from '../../scenarios/messages/reported-error.js';

export interface WaitingMessage {
  message: StreamMessage;
  /** The arrival time, on the `performance.now()` clock. */
  cameAt: number;
}

/** The failure of a step that needed messages which were dropped. */
export const DROPPED: Failure = {
  kind: 'body',
  message: `messages that this step needs were dropped, because over ${LIMITS.waitingMessages} messages or ${LIMITS.waitingBytes} bytes arrived between steps: replace the think time with a step that has receive.for`,
};

/** The messages that arrived while no step was reading, oldest first. */
export class MessageBacklog {
  /** Whether messages were dropped before the ones that are waiting. */
  overflowed = false;
  /** The first dropped message that the default `failOn` matches. */
  private droppedError: WaitingMessage | undefined;
  private readonly waiting: WaitingMessage[] = [];
  private size = 0;

  /** Adds a message, and returns how many of the oldest messages were dropped to make room. */
  push(message: StreamMessage, cameAt: number): number {
    const { waiting } = this;
    message.detach();
    const before = waiting.push({ message, cameAt });
    this.size += message.size;
    while (waiting.length > LIMITS.waitingMessages || (this.size > LIMITS.waitingBytes && waiting.length > 1))
      this.drop();
    return before - waiting.length;
  }

  shift(): WaitingMessage | undefined {
    const oldest = this.waiting.shift();
    this.size -= oldest?.message.size ?? 0;
    if (this.waiting.length === 0) this.clear();
    return oldest;
  }

  takeDroppedError(): WaitingMessage | undefined {
    const { droppedError } = this;
    this.droppedError = undefined;
    return droppedError;
  }

  clear(): void {
    this.waiting.length = this.size = 0;
    this.overflowed = false;
    this.droppedError = undefined;
  }

  private drop(): void {
    const oldest = this.shift();
    this.overflowed = true;
    if (oldest && !this.droppedError && reportsError(oldest.message)) this.droppedError = oldest;
  }
}
