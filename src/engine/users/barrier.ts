import { setMaxListeners } from 'node:events';

/** The gate that users check before each request. They wait here during a pause, and send nothing more after a stop. */
export class PauseBarrier {
  /** The fast check. If it is false, call `passed` to wait for the outcome. */
  open = true;
  stopped = false;
  /** Whether the time for `always` steps has run out too. */
  expired = false;
  private waiting: ((passed: boolean) => void)[] = [];
  private readonly interruption = new AbortController();

  constructor() {
    setMaxListeners(0, this.interruption.signal);
  }

  /** A signal that aborts when `gracefulStop` has run out. */
  get signal(): AbortSignal {
    return this.interruption.signal;
  }

  passed(): Promise<boolean> {
    if (this.open || this.stopped) return Promise.resolve(this.open);
    return new Promise((resolve) => this.waiting.push(resolve));
  }

  setPaused(paused: boolean): void {
    this.open = !paused && !this.stopped;
    if (this.open || this.stopped) for (const release of this.waiting.splice(0)) release(this.open);
  }

  stop(): void {
    this.stopped = true;
    this.setPaused(false);
  }

  interrupt(): void {
    this.stop();
    this.interruption.abort();
  }
}
