import { pause } from '../runtime/waiting.js';
import { TooLarge, type RunBus } from '../bus/bus.js';
import { monotonic, type ReportBody } from '../engine/lifecycle/protocol.js';
import { REPORT_FORMAT, type Report } from '../stats/report.js';

const MAX_WAITING_BYTES = 32 * 1024 * 1024;
const RETRY_MS = 250;

/** A report that can never be stored would hold up all later ones. This one takes its place, and ends the run. */
function failureInPlaceOf(json: string, { bytes, maxBytes }: TooLarge): string {
  const { format, worker, sequence, state, exit } = JSON.parse(json) as Report;
  const message = `A worker's report of ${bytes} bytes is over NATS's max_payload of ${maxBytes}, so the totals are not whole. Raise max_payload, or use fewer steps and return less from setupRun`;
  const failure = { reason: 'ResultsLost', message } as const;
  return JSON.stringify({ format, worker, sequence, state, exit, failure } satisfies Report);
}

/** Numbers a worker's reports, and keeps each until the bus has stored it. They go one at a time, in order. */
export class Outbox {
  /** The monotonic time at which the last report to be acknowledged was sent. */
  acknowledgedAt = monotonic();
  private readonly waiting: string[] = [];
  private bytes = 0;
  private sequence = 0;
  private sending = false;

  /** `onFailure` is called after each attempt that fails. */
  constructor(
    private readonly bus: Pick<RunBus, 'append'>,
    private readonly worker: string,
    private readonly signal: AbortSignal,
    private readonly onFailure: (error: unknown) => void,
  ) {}

  get empty(): boolean {
    return this.waiting.length === 0;
  }

  post(body: ReportBody): void {
    const report: Report = { format: REPORT_FORMAT, worker: this.worker, sequence: ++this.sequence, ...body };
    const json = JSON.stringify(report);
    this.waiting.push(json);
    this.bytes += json.length;
    // The first may be on its way. The aggregator sees the gap in the numbers, and counts it as lost.
    while (this.bytes > MAX_WAITING_BYTES && this.waiting.length > 2)
      this.bytes -= this.waiting.splice(1, 1).join('').length;
    if (!this.sending) void this.send();
  }

  private async send(): Promise<void> {
    this.sending = true;
    for (let json = this.waiting[0]; json !== undefined && !this.signal.aborted; json = this.waiting[0]) {
      const sentAt = monotonic();
      try {
        await this.bus.append(json);
        this.acknowledgedAt = sentAt;
        this.bytes -= json.length;
        this.waiting.shift();
      } catch (error) {
        const smaller = error instanceof TooLarge ? failureInPlaceOf(json, error) : json;
        if (smaller.length < json.length) {
          this.waiting[0] = smaller;
          this.bytes -= json.length - smaller.length;
          continue;
        }
        this.onFailure(error);
        await pause(RETRY_MS, this.signal);
      }
    }
    this.sending = false;
  }
}
