import type { Socket } from 'node:net';
import type { K6Metrics } from '../../metrics/metrics.js';
import type { SampleContext } from '../../metrics/metric.js';
import type { Activity } from '../../vu/activity.js';
import { getWire, type Wire } from '../http/wire.js';

const SWITCHING = 101;
/** The oldest ping is forgotten beyond this many, because a server need not respond to every ping. */
const MAX_OPEN_PINGS = 100;

/** Records the `ws_*` metrics of one socket. */
export class SocketMeter {
  private readonly metrics: K6Metrics['builtIn'];
  private readonly context: SampleContext;
  private startedAt: number | undefined;
  private wire: Wire | undefined;
  /** The times at which pings were sent, by their payload. */
  private pings: Map<string, number> | undefined;
  private pingCount = 0;

  constructor(
    { host, vu }: Activity,
    private readonly tags: Record<string, unknown>,
  ) {
    this.metrics = host.metrics.builtIn;
    this.context = { vuTags: vu.tags, tags };
  }

  start(): void {
    this.startedAt = performance.now();
  }

  countOpen(subproto: string, connection: Socket): void {
    this.wire = getWire(connection);
    Object.assign(this.tags, { subproto, ip: this.wire?.ip });
    this.countHandshake(SWITCHING);
  }

  countRefusal(status: number): void {
    this.countHandshake(status);
    this.countClose();
  }

  countSent(): void {
    this.metrics.ws_msgs_sent.add(1, this.context);
  }

  countReceived(): void {
    this.metrics.ws_msgs_received.add(1, this.context);
  }

  /** Returns the payload of a new ping. */
  startPing(): string {
    const payload = String(this.pingCount++);
    (this.pings ??= new Map())
      .set(payload, performance.now())
      .delete(String(this.pingCount - MAX_OPEN_PINGS));
    return payload;
  }

  endPing(payload: string): void {
    const sentAt = this.pings?.get(payload);
    if (sentAt === undefined) return;
    this.pings?.delete(payload);
    this.metrics.ws_ping.addTime(performance.now() - sentAt, this.context);
  }

  countClose(): void {
    this.metrics.ws_session_duration.addTime(this.getElapsedMs(), this.context);
    this.countBytes();
  }

  private countHandshake(status: number): void {
    this.tags.status = status;
    this.metrics.ws_sessions.add(1, this.context);
    this.metrics.ws_connecting.addTime(this.getElapsedMs(), this.context);
    this.countBytes();
  }

  private countBytes(): void {
    this.metrics.data_sent.add(this.wire?.takeSent() ?? 0, this.context);
    this.metrics.data_received.add(this.wire?.takeReceived() ?? 0, this.context);
  }

  private getElapsedMs(): number {
    return this.startedAt === undefined ? 0 : performance.now() - this.startedAt;
  }
}
