import { setImmediate as nextTurn } from 'node:timers/promises';
import { parseLogFormat } from '../api/grammar/log-format.js';
import { OutputStream } from '../runtime/files.js';
import { print } from '../runtime/print.js';

/** The destination of the request log. A slow reader blocks nothing. */
export class LogFile {
  private error: unknown;
  private output: OutputStream | undefined;
  private lastWrite = Promise.resolve();

  /** Without a path, the log goes to standard output. */
  constructor(path: string | undefined, format: string) {
    const { header } = parseLogFormat(format);
    try {
      if (path !== undefined) this.output = new OutputStream(path);
    } catch (error) {
      this.error = error;
    }
    this.output?.stream.on('error', (error) => (this.error ??= error));
    if (header) void this.write(`${header}\n`);
  }

  readonly write = (text: string): Promise<void> => {
    if (this.error) return Promise.resolve();
    return (this.lastWrite = new Promise((resolve) => {
      print(this.output?.stream ?? process.stdout, text, (error) => {
        this.error ??= error;
        resolve();
      });
    }));
  };

  /** Resolves when every line is written. If lines were lost, resolves to the error that caused the loss. */
  async finish(): Promise<Error | undefined> {
    // A worker sends its last lines only after its earlier lines are written.
    let awaited: Promise<void> | undefined;
    while (awaited !== this.lastWrite) {
      awaited = this.lastWrite;
      await awaited;
      await nextTurn();
    }
    if (!this.error) await this.output?.restore().catch((error: unknown) => (this.error = error));
    return this.error instanceof Error ? this.error : undefined;
  }
}
