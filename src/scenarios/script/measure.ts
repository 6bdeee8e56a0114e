import { formatDuration } from '../../api/grammar/duration.js';
import type { Clock } from '../../engine/users/clock.js';
import { FailureError } from '../../net/failure.js';

/** How a measured call ended. */
export type Measured<T> = ({ value: T } | { thrown: unknown }) & {
  /** The latency, or undefined if the call was delayed by a pause or a stop. */
  latencyMs: number | undefined;
};

export function isThenable<T>(value: T | Promise<T>): value is Promise<T> {
  return typeof (value as Partial<Promise<T>> | null | undefined)?.then === 'function';
}

/** Times one user's `measure` calls, and ends each call that exceeds its timeout. */
export class Stopwatch {
  /** The functions that end the running calls. */
  private readonly running = new Set<(thrown: unknown) => void>();
  /** `held` counts the user's calls that are blocked now, and `everHeld` counts the blocked waits that have ended. */
  private held = 0;
  private everHeld = 0;
  private heldSince = 0;
  private endedHoldsMs = 0;

  constructor(private readonly clock: Clock) {}

  /** The total time for which at least one of the user's calls has been blocked. */
  get heldMs(): number {
    return this.endedHoldsMs + (this.held > 0 ? this.clock.now() - this.heldSince : 0);
  }

  /**
   * Waits for a pause to end, or for a token. Calls that are running during the wait are not timed, and do not time
   * out.
   */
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

  /**
   * Runs `work`, and calls `onEnd` once. Work that times out cannot be stopped: it continues, and its result is
   * ignored.
   */
  run<T>(work: () => T | Promise<T>, timeoutMs: number, onEnd: (measured: Measured<T>) => void): void {
    const heldAtStart = this.everHeld;
    let heldAtArming = heldAtStart;
    const timedOut = (): FailureError =>
      new FailureError('timeout', `the call did not finish within ${formatDuration(timeoutMs)}`);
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
