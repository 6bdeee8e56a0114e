import { parseLogFormat, type LogFormat } from '../../api/grammar/log-format.js';
import type { Step } from '../../stats/tally.js';
import type { Redactor } from '../secrets/redactor.js';
import type { TemplateScope } from '../templates/template.js';
import type { RequestSample } from './sample.js';

/** The buffer limit for a slow reader. Past this limit, lines are dropped and counted, and the load continues. */
const MAX_WAITING_CHARS = 8 * 1024 * 1024;

/** Formats a line for each request, and emits the lines in batches, one batch at a time. */
export class RequestLog {
  private readonly format: LogFormat;
  private text = '';
  /** The total number of lines that were dropped. */
  dropped = 0;
  private awaitingAcknowledgment = false;

  constructor(
    format: string,
    private readonly worker: string,
    private readonly redactor: Redactor,
    private readonly emit: (event: { type: 'log'; text: string }) => void,
  ) {
    this.format = parseLogFormat(format);
  }

  add({ id, iteration }: TemplateScope, { scenario, name }: Step, sample: RequestSample): void {
    if (this.text.length > MAX_WAITING_CHARS) {
      this.dropped++;
      return;
    }
    const { latencyMs, bytes, failure } = sample;
    const details = sample.describe?.();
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

  acknowledge(): void {
    this.awaitingAcknowledgment = false;
  }

  flush(last: boolean): void {
    if (this.text === '' || (this.awaitingAcknowledgment && !last)) return;
    this.emit({ type: 'log', text: this.text });
    this.text = '';
    this.awaitingAcknowledgment = true;
  }
}
