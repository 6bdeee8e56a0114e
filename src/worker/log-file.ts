import { createWriteStream, type WriteStream } from 'node:fs';
import { parseLogFormat } from '../api/grammar/log-format.js';

/** The per-request log's destination. Writes happen off the event loop, so a slow reader blocks nothing. */
export class LogFile {
  /** Why writing stopped, if it did. */
  error: Error | undefined;
  private readonly stream: WriteStream;

  /** `destination` is an open file descriptor, or a path. */
  constructor(destination: number | string, format: string) {
    this.stream =
      typeof destination === 'number'
        ? createWriteStream('', { fd: destination, autoClose: false })
        : createWriteStream(destination);
    this.stream.on('error', (error) => (this.error ??= error));
    const { header } = parseLogFormat(format);
    if (header) void this.write(`${header}\n`);
  }

  readonly write = (text: string): Promise<void> =>
    new Promise((written) => {
      this.stream.write(text, () => {
        written();
      });
    });
}
