import type { StreamMessage } from '../../api/grammar/stream-message.js';
import { LIMITS } from '../../api/spec/limits.js';

export interface WaitingMessage {
  message: StreamMessage;
  /** By `performance.now()`. */
  cameAt: number;
}

/** The messages that came while no step was reading, oldest first. */
export class Backlog {
  private readonly waiting: WaitingMessage[] = [];
  private size = 0;

  /** Returns how many of the oldest were dropped to make room. */
  push(message: StreamMessage, cameAt: number): number {
    const { waiting } = this;
    message.detach();
    const before = waiting.push({ message, cameAt });
    this.size += message.size;
    while (waiting.length > LIMITS.waitingMessages || (this.size > LIMITS.waitingBytes && waiting.length > 1))
      this.shift();
    return before - waiting.length;
  }

  shift(): WaitingMessage | undefined {
    const oldest = this.waiting.shift();
    this.size -= oldest?.message.size ?? 0;
    return oldest;
  }
}
