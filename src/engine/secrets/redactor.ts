import { StringDecoder } from 'node:string_decoder';
import { encodedRuns, readingsOf, unescaped, type EncodedRun, type Span } from './encodings.js';
import { Letters } from './letters.js';
import { Matcher } from './matcher.js';
import { partsOf } from './parts.js';
import { TransientSecrets, type TransientSecret } from './transient.js';

const MASK = '[secret]';
/** How many layers of base64 or hex are looked into. */
const MAX_ENCODINGS = 3;
const ASCII_TEXT = /(?:[\t-\r -~]\0{0,3}){4}/;

/** The request log and step names bring the same short texts again and again. */
const MAX_REMEMBERED = 1000;
const MAX_REMEMBERED_CHARS = 500;

/** An unfinished line of output waits for its end, which may hold the rest of a secret, within these bounds. */
const HOLD_MS = 1000;
const MAX_HELD_CHARS = 64 * 1024;
/** How much of a line that went out unfinished is read again with what follows it. */
const CONTEXT_CHARS = 256;

/** Encoded runs and split secrets are looked for only before any escape is undone, and after all are. */
function isEnd(layer: number, readings: unknown[]): boolean {
  return layer === 0 || layer === readings.length - 1;
}

/** `text` from `from` on, with one mask for each stretch that `spans` cover. */
function masked(text: string, spans: Span[], from: number): string {
  let [clean, at, masking] = ['', from, false];
  for (const [start, end] of spans.sort(([a], [b]) => a - b)) {
    // Text may be redacted twice, and a secret may be the word in the mask.
    const inMask = text.slice(Math.max(0, end - MASK.length), start + MASK.length).includes(MASK);
    if (end <= at || (inMask && end - start <= MASK.length)) continue;
    if (start > at || !masking) clean += text.slice(at, start) + MASK;
    [at, masking] = [end, true];
  }
  return clean + text.slice(at);
}

/** Takes secrets out of text, as docs/secrets.md describes. The cost grows with the text, not with the secrets. */
export class Redactor {
  private readonly matcher = new Matcher();
  private readonly transient = new TransientSecrets();
  /** Those that hold anything. */
  private matchers: Matcher[] = [];
  private readonly remembered = new Map<string, string>();
  private beyondAscii = false;

  add(value: string): void {
    if (this.remembered.size > 0) this.remembered.clear();
    for (const part of partsOf(value, this.matcher.thorough)) {
      this.matcher.add(part);
      const text = unescaped(part.text);
      this.beyondAscii ||= /[^\t-\r -~]/.test(text);
      if (text !== part.text) this.matcher.add({ ...part, text });
    }
    this.listMatchers();
  }

  /** Masks `secret` for some time. Add it again whenever it is about to be sent. */
  addTransient(secret: TransientSecret): void {
    if (!this.transient.add(secret)) return;
    this.remembered.clear();
    this.beyondAscii ||= /[^\t-\r -~]/.test(unescaped(secret.value));
    this.listMatchers();
  }

  redact(text: string): string {
    if (this.matchers.length === 0) return text;
    const known = this.remembered.get(text);
    if (known !== undefined) return known;
    const clean = masked(text, this.spansIn(text), 0);
    if (this.remembered.size >= MAX_REMEMBERED) this.remembered.clear();
    if (text.length <= MAX_REMEMBERED_CHARS) this.remembered.set(text, clean);
    return clean;
  }

  /**
   * From now on, what is written to `stream` goes to `write` instead, without its secrets. An unfinished
   * line is held back for a moment. Writing nothing, `stream.write('')`, sends it on.
   */
  guard(
    stream: NodeJS.WriteStream,
    write: (text: string, done: () => void) => unknown = stream.write.bind(stream),
  ): void {
    const decoder = new StringDecoder();
    let [context, held] = ['', ''];
    let timer: NodeJS.Timeout | undefined;
    const release = (length: number, done: () => void = () => undefined): void => {
      const text = context + held.slice(0, length);
      const clean =
        this.matchers.length === 0 ? held.slice(0, length) : masked(text, this.spansIn(text), context.length);
      context = text.slice(text.lastIndexOf('\n') + 1).slice(-CONTEXT_CHARS);
      held = held.slice(length);
      clearTimeout(timer);
      timer = undefined;
      write(clean, done);
    };
    stream.write = (chunk: string | Uint8Array, ...rest: unknown[]): boolean => {
      const done = rest.find((argument): argument is () => void => typeof argument === 'function');
      const encoding = rest.find((argument): argument is BufferEncoding => typeof argument === 'string');
      const added = decoder.write(
        typeof chunk === 'string' ? Buffer.from(chunk, encoding) : Buffer.from(chunk),
      );
      held += added;
      if (this.matchers.length === 0 || chunk.length === 0) release(held.length, done);
      else if (added.includes('\n')) release(held.lastIndexOf('\n') + 1, done);
      else if (held.length > MAX_HELD_CHARS) release(held.length, done);
      else if (done) process.nextTick(done);
      if (held !== '') timer ??= setTimeout(() => stream.write(''), HOLD_MS).unref();
      return true;
    };
  }

  private listMatchers(): void {
    this.matchers = [this.matcher, ...this.transient.matchers].filter(({ empty }) => !empty);
  }

  private spansIn(text: string): Span[] {
    return readingsOf(text).flatMap((reading, layer, readings) => {
      const { offsets } = reading;
      const spans = this.matchers.flatMap((one) => one.find(reading.text).concat(one.findCut(reading.text)));
      if (isEnd(layer, readings)) {
        // A run is masked whole, since the characters at a secret's edges hold some of its bits.
        for (const run of encodedRuns(reading.text)) if (this.hides(run, 1)) spans.push([run.start, run.end]);
        for (const letters of Letters.of(reading.text))
          for (const span of this.matchers.flatMap((one) => one.findSplit(letters))) spans.push(span);
      }
      return offsets ? spans.map(([start, end]): Span => [offsets[start] ?? 0, offsets[end] ?? 0]) : spans;
    });
  }

  private hides({ decodings }: EncodedRun, depth: number): boolean {
    // Most runs are no encoding at all. What they decode to is noise, in which an ASCII secret cannot lie.
    const possible = this.beyondAscii ? decodings : decodings.filter((one) => ASCII_TEXT.test(one));
    return possible.some((decoded) =>
      readingsOf(decoded).some(
        ({ text }, layer, readings) =>
          this.matchers.some((one) => one.find(text).length > 0) ||
          (depth < MAX_ENCODINGS &&
            isEnd(layer, readings) &&
            encodedRuns(text).some((run) => this.hides(run, depth + 1))),
      ),
    );
  }
}
