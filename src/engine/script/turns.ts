/** How long scripts may run before timers and sockets get their turn. */
const BUDGET_MS = 5;
/** The most that are let go in one turn. Each needs an immediate of its own, so that it runs before the next is judged. */
const RELEASES_PER_TURN = 64;

/**
 * Shares a thread between users' scripts. An answer that has arrived is timed when the event loop next gets to
 * it, so without this the computing of all users who are ready at once would count in each other's latencies.
 */
class Turns {
  /** When a script first ran in this turn of the event loop. */
  private beganAt: number | undefined;
  private readonly waiting: (() => void)[] = [];

  /** Undefined if script code may run now. Otherwise it may when the promise resolves; first come, first served. */
  take(): Promise<void> | undefined {
    if (this.hasTime() && this.waiting.length === 0) return undefined;
    return new Promise((resolve) => this.waiting.push(resolve));
  }

  private hasTime(): boolean {
    const now = performance.now();
    if (this.beganAt === undefined) {
      this.beganAt = now;
      setImmediate(this.endTurn);
    }
    return now - this.beganAt < BUDGET_MS;
  }

  private readonly endTurn = (): void => {
    this.beganAt = undefined;
    for (let i = Math.min(this.waiting.length, RELEASES_PER_TURN); i > 0; i--) setImmediate(this.release);
  };

  private readonly release = (): void => {
    if (this.hasTime()) this.waiting.shift()?.();
  };
}

/** One for the thread, which several workers may share. */
export const turns = new Turns();
