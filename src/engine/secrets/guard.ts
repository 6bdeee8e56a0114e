import { StringDecoder } from 'node:string_decoder';
import { stripVTControlCharacters } from 'node:util';
import type { Redactor } from './redactor.js';

/**
 * An unfinished line is buffered within these limits, because the rest of the line may contain the rest of a secret.
 */
const HOLD_MS = 1000;
const MAX_HELD_CHARS = 64 * 1024;

/**
 * Redirects everything that a script writes to `stream` to `output`, with secrets redacted. An empty write,
 * `stream.write('')`, flushes an unfinished line.
 */
export function guardStream(
  stream: NodeJS.WritableStream,
  redactor: Redactor,
  output: (text: string, done: () => void) => void,
): void {
  const decoder = new StringDecoder();
  let held = '';
  let timer: NodeJS.Timeout | undefined;
  const release = (length: number, done: () => void = () => undefined): void => {
    // A color code between a name and its value would hide the credential.
    const text = redactor.redact(stripVTControlCharacters(held.slice(0, length)));
    held = held.slice(length);
    clearTimeout(timer);
    timer = undefined;
    output(text, done);
  };
  stream.write = (chunk: string | Uint8Array, ...rest: unknown[]): boolean => {
    const done = rest.find((argument): argument is () => void => typeof argument === 'function');
    const encoding = rest.find((argument): argument is BufferEncoding => typeof argument === 'string');
    const added = decoder.write(
      typeof chunk === 'string' ? Buffer.from(chunk, encoding) : Buffer.from(chunk),
    );
    held += added;
    if (added.includes('\n')) release(held.lastIndexOf('\n') + 1, done);
    else if (chunk.length === 0 || held.length > MAX_HELD_CHARS) release(held.length, done);
    else if (done) process.nextTick(done);
    if (held !== '') timer ??= setTimeout(() => stream.write(''), HOLD_MS).unref();
    return true;
  };
}
