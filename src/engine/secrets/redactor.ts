import { createHash } from 'node:crypto';
import { findCredentials, isOrdinaryText, type Span } from '../../text/find-credentials.js';
import { listReadings } from './escapes.js';
import { listParts } from './parts.js';
import { foldCase, SecretSet } from './secret-set.js';

const MASK = '[secret]';
/** The weight of one generation of transient secrets: some 6,000 session ids, or 500 tokens of 1 KB. */
const GENERATION_WEIGHT = 512 * 1024;
/** Indexing so many takes a few milliseconds, which disturbs no measurement. */
const MAX_CAPTURED = 500;

/** `text` with one mask for each stretch that `spans` cover. */
function applyMask(text: string, spans: Span[]): string {
  let [clean, at] = ['', 0];
  for (const [start, end] of spans.sort(([a], [b]) => a - b)) {
    // Text may be redacted twice, and a secret may be the word in the mask.
    const inMask = text.slice(Math.max(0, end - MASK.length), start + MASK.length).includes(MASK);
    if (end <= at || (inMask && end - start <= MASK.length)) continue;
    if (start > at || at === 0) clean += text.slice(at, start) + MASK;
    at = end;
  }
  return clean + text.slice(at);
}

function findUnknownCredentials(text: string): Span[] {
  return findCredentials(text).filter(([start, end, name]) => !isOrdinaryText(text.slice(start, end), name));
}

/** Takes secrets out of text, as docs/concepts/secrets.md describes. The cost grows with the text, not with the secrets. */
export class Redactor {
  private readonly permanent = new SecretSet();
  private recent = new SecretSet();
  private older = new SecretSet();
  private readonly captured: string[] = [];
  private nextCaptured = 0;

  /** With `reveal`, only what `add` and `addTransient` were given is masked. */
  constructor(readonly reveal = false) {}

  /** Masks a value and its parts for the whole run. */
  add(value: string): void {
    for (const part of listParts(value)) this.permanent.add(part);
    // JSON.parse quotes this much of a text that it refuses.
    if (value.length > 10) this.permanent.add(`${value.slice(0, 10)}"...`);
  }

  /** Masks one of an unbounded number of values, such as a token, for at least a generation. Add it again when it is used. */
  addTransient(value: string): void {
    if (this.recent.weight > GENERATION_WEIGHT) [this.older, this.recent] = [this.recent, new SecretSet()];
    this.recent.add(value);
  }

  /** As `addTransient`, for a value that only its name or its form shows to be a credential. */
  addRecognized(value: string): void {
    if (!this.reveal) this.addTransient(value);
  }

  /** As `addRecognized`, but fast enough for every request: only the latest values are kept, and indexed when needed. */
  addCaptured(value: string): void {
    this.captured[this.nextCaptured++ % MAX_CAPTURED] = value;
  }

  /** As `redact`, but names that are masked for a plain word stay distinct, so that their figures are not merged. */
  redactName(name: string): string {
    const masked = this.redact(name);
    if (masked === name || /\d/.test(name)) return masked;
    return `${masked} ${createHash('sha256').update(name).digest('hex').slice(0, 3)}`;
  }

  /** Call it before a text is cut or cleaned, or half of a secret may be left. */
  redact(text: string): string {
    this.nextCaptured = 0;
    for (const value of this.captured.splice(0)) this.addRecognized(value.replace(/^Bearer /, ''));
    const spans: Span[] = [];
    for (const reading of listReadings(text)) {
      const found = this.reveal ? [] : findUnknownCredentials(reading.text);
      const folded = foldCase(reading.text);
      this.permanent.find(folded, found);
      this.recent.find(folded, found);
      this.older.find(folded, found);
      for (const [start, end] of found) spans.push([reading.originOf(start), reading.originOf(end)]);
    }
    return spans.length === 0 ? text : applyMask(text, spans);
  }
}
