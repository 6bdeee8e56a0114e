/** Resolves to the delay in milliseconds before the job should run again, or to undefined if it should not. */
export type Job = (key: string) => Promise<number | undefined>;

interface JobState {
  running: boolean;
  again: boolean;
  failures: number;
  timer?: NodeJS.Timeout;
}

const MAX_BACKOFF_MS = 3000;
/** Waits are capped, so that a change of the wall clock is noticed. */
const MAX_WAIT_MS = 60_000;

/**
 * Runs a job for each key, never concurrently for the same key. Requests that arrive during a job cause one more run.
 */
export class Queue {
  private readonly slots = new Map<string, JobState>();

  constructor(
    private readonly job: Job,
    private readonly onError: (key: string, error: unknown) => void,
    private readonly signal: AbortSignal,
  ) {
    signal.addEventListener('abort', () => {
      for (const { timer } of this.slots.values()) clearTimeout(timer);
    });
  }

  add(key: string): void {
    const slot = this.slots.get(key) ?? { running: false, again: false, failures: 0 };
    this.slots.set(key, slot);
    slot.again = true;
    if (!slot.running && !this.signal.aborted) void this.run(key, slot);
  }

  private async run(key: string, slot: JobState): Promise<void> {
    clearTimeout(slot.timer);
    Object.assign(slot, { running: true, again: false });
    let waitMs: number | undefined;
    try {
      waitMs = await this.job(key);
      slot.failures = 0;
    } catch (error) {
      this.onError(key, error);
      waitMs = Math.min(MAX_BACKOFF_MS, 100 * 2 ** ++slot.failures);
    }
    slot.running = false;
    if (slot.again && slot.failures === 0) waitMs = 0;
    if (waitMs === undefined || this.signal.aborted) this.slots.delete(key);
    else slot.timer = setTimeout(() => void this.run(key, slot), Math.min(MAX_WAIT_MS, waitMs));
  }
}
