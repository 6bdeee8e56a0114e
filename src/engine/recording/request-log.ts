import { parseLogFormat, type LogFormat } from '../../api/grammar/log-format.js';
import type { Step } from '../../stats/tally.js';
import type { Redactor } from '../secrets/redactor.js';
import type { Scope } from '../templates/template.js';
import type { RequestSample } from './sample.js';

/** What may wait for a slow reader. Past this, lines are dropped and counted, and the load goes on. */
const MAX_WAITING_CHARS = 8 * 1024 * 1024;

/** Formats a line for each request, and hands them on in batches, one at a time. */
export class RequestLog {
  private readonly format: LogFormat;
  private text = '';
  /** Lines that were dropped, since the start. */
  dropped = 0;
  private awaitingAnswer = false;

  constructor(
    format: string,
    private readonly worker: string,
    private readonly redactor: Redactor,
    private readonly emit: (event: { type: 'log'; text: string }) => void,
  ) {
    this.format = parseLogFormat(format);
  }

  add({ id, iteration }: Scope, { scenario, name }: Step, attempt: RequestSample): void {
    if (this.text.length > MAX_WAITING_CHARS) {
      this.dropped++;
      return;
    }
    const { latencyMs, bytes, failure } = attempt;
    const details = attempt.describe?.();
    const line = this.format.line({
      time: new Date().toISOString(),
      worker: this.worker,
      user: id,
      iteration: Math.max(0, iteration),
      scenario,
      step: name,
      method: details?.method,
      url: details && this.redactor.redact(details.url),
      status: details?.status,
      latencyMs: latencyMs === undefined ? undefined : Math.round(latencyMs * 1000) / 1000,
      bytes,
      error: failure?.kind,
    });
    this.text += `${line}\n`;
  }

  answered(): void {
    this.awaitingAnswer = false;
  }

  flush(last: boolean): void {
    if (this.text === '' || (this.awaitingAnswer && !last)) return;
    this.emit({ type: 'log', text: this.text });
    this.text = '';
    this.awaitingAnswer = true;
  }
}
