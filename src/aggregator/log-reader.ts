import { pause } from '../runtime/waiting.js';
import type { LogState, RunBus, Unsubscribe } from '../bus/bus.js';
import type { Accumulator } from './accumulator.js';

/** A reader that is behind and makes no progress for this long has lost its consumer, as happens when NATS restarts. */
const STALLED_MS = 1500;

/** Applies a run's log entries to an accumulator as they arrive. */
export class LogReader {
  /** Whether entries were removed from the log before they could be applied. */
  skipped = false;
  private unfollow: Unsubscribe | undefined;

  constructor(
    private readonly bus: Pick<RunBus, 'follow'>,
    readonly accumulator: Accumulator,
  ) {}

  /** Resolves when every entry up to `last` has been applied. */
  async catchUp({ first, last, now }: LogState, signal: AbortSignal): Promise<void> {
    const { accumulator } = this;
    if (first > accumulator.sequence + 1 && accumulator.sequence < last) {
      this.skipped = true;
      accumulator.sequence = first - 1;
    }
    this.unfollow ??= await this.bus.follow(accumulator.sequence, (entry) => {
      this.skipped ||= entry.sequence > accumulator.sequence + 1;
      accumulator.apply(entry);
    });
    let moved = { sequence: accumulator.sequence, at: performance.now() };
    while (accumulator.sequence < last) {
      if (accumulator.sequence > moved.sequence)
        moved = { sequence: accumulator.sequence, at: performance.now() };
      if (performance.now() - moved.at > STALLED_MS || !(await pause(5, signal))) {
        this.stop();
        throw new Error('timed out reading the report log');
      }
    }
    accumulator.settle(now);
  }

  stop(): void {
    this.unfollow?.();
    this.unfollow = undefined;
  }
}
