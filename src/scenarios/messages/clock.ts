import type { MessageTimes } from './times.js';

/** A shorter silence at the end of `for` may be the pause after a burst of messages. */
const MIN_FINAL_GAP_MS = 1000;

/** Times the messages of one run of a step. All times are by `performance.now()`. */
export class MessageClock {
  /** When the step took its last message. */
  private lastAt: number | undefined;
  private lastWasWaiting = false;
  /** Undefined until two messages have arrived during the step. */
  private longestGapMs: number | undefined;

  constructor(
    private readonly times: Pick<MessageTimes, 'record' | 'recordLength'>,
    private readonly timedFrom: number,
  ) {}

  /** `cameAt` is for a message that was waiting for the step. Such a message ends no gap, and the next starts `now`. */
  take(now: number, cameAt?: number): void {
    const { times, lastAt } = this;
    const wasWaiting = cameAt !== undefined;
    if (lastAt === undefined) times.record(true, Math.max(0, (cameAt ?? now) - this.timedFrom), !wasWaiting);
    else if (!wasWaiting) {
      times.record(false, now - lastAt, true);
      if (!this.lastWasWaiting) this.longestGapMs = Math.max(this.longestGapMs ?? 0, now - lastAt);
    }
    this.lastAt = now;
    this.lastWasWaiting = wasWaiting;
  }

  /** `for` has ended the step. If the feed had stopped by then, its silence counts as a gap. */
  elapse(now: number): void {
    const { times, lastAt = now, longestGapMs = Infinity } = this;
    times.recordLength(now - this.timedFrom);
    if (now - lastAt > Math.max(longestGapMs, MIN_FINAL_GAP_MS)) times.record(false, now - lastAt, true);
  }
}
