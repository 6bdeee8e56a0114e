import { TooLarge, type RunBus } from '../bus/bus.js';
import { monotonic, type ReportBody } from '../engine/lifecycle/messages.js';
import { pause } from '../runtime/waiting.js';
import type { Report } from '../stats/parse-report.js';
import { REPORT_FORMAT } from '../stats/report.js';
import { serializeReport } from '../stats/serialize-report.js';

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
  private waiting: { json: string; postedAt: number }[] = [];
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
    this.waiting.push({ json: serializeReport(report), postedAt: monotonic() });
    let bytes = this.waiting.reduce((sum, { json }) => sum + json.length, 0);
    // The first may be on its way. The aggregator sees the gap in the numbers, and counts it as lost.
    while (bytes > MAX_WAITING_BYTES && this.waiting.length > 2)
      bytes -= this.waiting.splice(1, 1)[0]?.json.length ?? 0;
    if (!this.sending) void this.send();
  }

  /** Gives up those that were posted after a monotonic time. Nothing may be posted afterwards. */
  discardSince(time: number): void {
    this.waiting = this.waiting.filter(({ postedAt }) => postedAt <= time);
  }

  private async send(): Promise<void> {
    this.sending = true;
    for (let first = this.waiting[0]; first && !this.signal.aborted; first = this.waiting[0]) {
      const sentAt = monotonic();
      try {
        await this.bus.append(first.json);
        this.acknowledgedAt = sentAt;
        this.waiting.shift();
      } catch (error) {
        const smaller = error instanceof TooLarge ? failureInPlaceOf(first.json, error) : first.json;
        if (smaller.length < first.json.length) {
          first.json = smaller;
          continue;
        }
        this.onFailure(error);
        await pause(RETRY_MS, this.signal);
      }
    }
    this.sending = false;
  }
}
