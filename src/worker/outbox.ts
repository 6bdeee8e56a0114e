import { TooLarge, type RunBus } from '../bus/bus.js';
import { getMonotonicTime, type ReportBody } from '../engine/lifecycle/messages.js';
import { pause } from '../runtime/waiting.js';
import type { Report } from '../stats/parse-report.js';
import { REPORT_FORMAT } from '../stats/report.js';
import { serializeReport } from '../stats/serialize-report.js';

const MAX_WAITING_BYTES = 32 * 1024 * 1024;
const RETRY_MS = 250;

/**
 * Builds a small report that ends the run, to replace a report that is too large to store. The original report would
 * block all later reports.
 */
function buildTooLargeReport(json: string, { bytes, maxBytes }: TooLarge): string {
  const { format, worker, sequence, state, exit } = JSON.parse(json) as Report;
  const message = `A worker's report of ${bytes} bytes exceeds the NATS max_payload of ${maxBytes}, so the totals are incomplete. Raise max_payload, or use fewer steps and return less from setupRun`;
  const failure = { reason: 'ResultsLost', message } as const;
  return JSON.stringify({ format, worker, sequence, state, exit, failure } satisfies Report);
}

/** Numbers a worker's reports, and keeps each until the bus has stored it. Reports are sent one at a time, in order. */
export class Outbox {
  /** The monotonic time at which the last acknowledged report was sent. */
  acknowledgedAt = getMonotonicTime();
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
    this.waiting.push({ json: serializeReport(report), postedAt: getMonotonicTime() });
    let bytes = this.waiting.reduce((sum, { json }) => sum + json.length, 0);
    // Keep the first report, which may be in flight. The aggregator counts the gap in the sequence as lost reports.
    while (bytes > MAX_WAITING_BYTES && this.waiting.length > 2)
      bytes -= this.waiting.splice(1, 1)[0]?.json.length ?? 0;
    if (!this.sending) void this.send();
  }

  /** Discards the reports that were posted after a monotonic time. Do not call `post` afterward. */
  discardSince(time: number): void {
    this.waiting = this.waiting.filter(({ postedAt }) => postedAt <= time);
  }

  private async send(): Promise<void> {
    this.sending = true;
    for (let first = this.waiting[0]; first && !this.signal.aborted; first = this.waiting[0]) {
      const sentAt = getMonotonicTime();
      try {
        await this.bus.append(first.json);
        this.acknowledgedAt = sentAt;
        this.waiting.shift();
      } catch (error) {
        const smaller = error instanceof TooLarge ? buildTooLargeReport(first.json, error) : first.json;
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
