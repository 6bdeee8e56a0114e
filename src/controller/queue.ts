/** Resolves to the milliseconds after which it wants to run again, if it does. */
export type Job = (key: string) => Promise<number | undefined>;

interface Slot {
  running: boolean;
  again: boolean;
  failures: number;
  timer?: NodeJS.Timeout;
}

const MAX_BACKOFF_MS = 3000;
/** Long waits are cut, so that a change of the wall clock is noticed. */
const MAX_WAIT_MS = 60_000;

/** Runs a job for each key: never two at once for one key, and once for any number of requests made meanwhile. */
export class Queue {
  private readonly slots = new Map<string, Slot>();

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

  private async run(key: string, slot: Slot): Promise<void> {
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
