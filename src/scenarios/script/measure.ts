import { formatDuration } from '../../api/grammar/duration.js';
import type { Clock } from '../../engine/users/clock.js';
import { FailureError } from '../../net/failure.js';

/** How a measured call ended. */
export type Measured<T> = ({ value: T } | { thrown: unknown }) & {
  /** Undefined if a pause or a stop held it up. */
  latencyMs: number | undefined;
};

export function isThenable<T>(value: T | Promise<T>): value is Promise<T> {
  return typeof (value as Partial<Promise<T>> | null | undefined)?.then === 'function';
}

/** One user's `measure` calls: it times them, and ends each that outlasts its timeout. */
export class Stopwatch {
  /** Ends each call that is under way. */
  private readonly running = new Set<(thrown: unknown) => void>();
  /** The user's calls that a pause is holding up now, and those that it has held up in all. */
  private held = 0;
  private everHeld = 0;
  private heldSince = 0;
  private endedHoldsMs = 0;

  constructor(private readonly clock: Clock) {}

  /** For how long any of the user's calls has been held up. */
  get heldMs(): number {
    return this.endedHoldsMs + (this.held > 0 ? this.clock.now() - this.heldSince : 0);
  }

  /** Waits for a pause to end, or for a token. No call that is under way meanwhile is timed, or times out. */
  async exclude<T>(wait: Promise<T>): Promise<T> {
    if (this.held++ === 0) this.heldSince = this.clock.now();
    try {
      return await wait;
    } finally {
      if (--this.held === 0) this.endedHoldsMs += this.clock.now() - this.heldSince;
      this.everHeld++;
    }
  }

  endAll(error: FailureError): void {
    for (const fail of this.running) fail(error);
  }

  /** Calls `onEnd` once. Work that has timed out cannot be stopped: it goes on, and its outcome is dropped. */
  run<T>(work: () => T | Promise<T>, timeoutMs: number, onEnd: (measured: Measured<T>) => void): void {
    const heldAtStart = this.everHeld;
    let heldAtArming = heldAtStart;
    const timedOut = (): FailureError =>
      new FailureError('timeout', `it had not ended within ${formatDuration(timeoutMs)}`);
    const end = (outcome: { value: T } | { thrown: unknown }): void => {
      const latencyMs = this.everHeld === heldAtStart ? this.clock.now() - startedAt : undefined;
      if (!this.running.delete(fail)) return;
      cancelTimer();
      // Work that blocks the thread ends before its timer can fire.
      const late = 'value' in outcome && latencyMs !== undefined && latencyMs > timeoutMs;
      onEnd(late ? { thrown: timedOut(), latencyMs } : { ...outcome, latencyMs });
    };
    const fail = (thrown: unknown): void => {
      end({ thrown });
    };
    const succeed = (value: T): void => {
      end({ value });
    };
    const expire = (): void => {
      if (this.held > 0 || this.everHeld !== heldAtArming) cancelTimer = this.clock.after(timeoutMs, expire);
      else fail(timedOut());
      heldAtArming = this.everHeld;
    };
    let cancelTimer = this.clock.after(timeoutMs, expire);
    this.running.add(fail);
    const startedAt = this.clock.now();
    try {
      const result = work();
      if (isThenable(result)) result.then(succeed, fail);
      else succeed(result);
    } catch (thrown) {
      fail(thrown);
    }
  }
}
