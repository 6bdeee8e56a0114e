/**
 * How long a silence must last to be suspicious. Reports are acknowledged, and the engine is notified, every second.
 */
const SILENT_MS = 3000;

/** The state of an engine's contact with the bus and the target at one moment. Times are monotonic. */
export interface Contact {
  now: number;
  /** The time of the last report that the bus stored. */
  acknowledgedAt: number;
  /** The total number of requests that the target has responded to. */
  responseCount: number;
}

/**
 * Detects that a worker can reach neither the bus nor the target, for example because its node is disconnected.
 * Requests that fail then are not the target's fault. `probe` still succeeds if the target is only slow or down.
 */
export class IsolationWatch {
  private last: Contact | undefined;
  private respondedAt = 0;
  private probing = false;
  private nextProbeAt = 0;

  /** `onIsolated` is called once, with the time of the target's last response. */
  constructor(
    private readonly probe: () => Promise<boolean>,
    private readonly onIsolated: (respondedAt: number) => void,
  ) {}

  /** Checks for isolation. Call it frequently during the load. */
  tick(contact: Contact): void {
    if (contact.responseCount !== this.last?.responseCount) this.respondedAt = contact.now;
    this.last = contact;
    if (!this.probing && contact.now >= this.nextProbeAt && this.bothSilent) void this.decide();
  }

  private get bothSilent(): boolean {
    const { now = 0, acknowledgedAt = 0 } = this.last ?? {};
    return now - Math.max(acknowledgedAt, this.respondedAt) >= SILENT_MS;
  }

  private async decide(): Promise<void> {
    this.probing = true;
    if (!(await this.probe()) && this.bothSilent) {
      this.onIsolated(this.respondedAt);
      return;
    }
    this.nextProbeAt = (this.last?.now ?? 0) + SILENT_MS;
    this.probing = false;
  }
}
