/** Reports are acknowledged every second, and the engine hears of that every second. */
const SILENT_MS = 3000;

/** What an engine knows at one moment. Times are monotonic. */
export interface Contact {
  now: number;
  /** Of the last report that the bus stored. */
  acknowledgedAt: number;
  /** How many requests the target has answered, ever. */
  answered: number;
}

/**
 * Notices that a worker can reach neither the bus nor the target, as when its node is cut off. What its requests then
 * meet is no fault of the target's. A target that is only slow, or down, still answers `probe`.
 */
export class IsolationWatch {
  private last: Contact | undefined;
  private answeredAt = 0;
  private probing = false;
  private nextProbeAt = 0;

  /** `onIsolated` is called once, with the time of the target's last answer. */
  constructor(
    private readonly probe: () => Promise<boolean>,
    private readonly onIsolated: (answeredAt: number) => void,
  ) {}

  /** Called often while the load is on. */
  tick(contact: Contact): void {
    if (contact.answered !== this.last?.answered) this.answeredAt = contact.now;
    this.last = contact;
    if (!this.probing && contact.now >= this.nextProbeAt && this.bothSilent) void this.decide();
  }

  private get bothSilent(): boolean {
    const { now = 0, acknowledgedAt = 0 } = this.last ?? {};
    return now - Math.max(acknowledgedAt, this.answeredAt) >= SILENT_MS;
  }

  private async decide(): Promise<void> {
    this.probing = true;
    if (!(await this.probe()) && this.bothSilent) {
      this.onIsolated(this.answeredAt);
      return;
    }
    this.nextProbeAt = (this.last?.now ?? 0) + SILENT_MS;
    this.probing = false;
  }
}
