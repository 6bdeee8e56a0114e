import { createHash } from 'node:crypto';
import { findCredentials, isOrdinaryText, type TextRange } from '../../text/find-credentials.js';
import { listReadings } from './escapes.js';
import { listParts } from './parts.js';
import { foldCase, SecretSet } from './secret-set.js';

const MASK = '[secret]';
/** The weight of one generation of transient secrets: about 6,000 session IDs, or 500 tokens of 1 KB. */
const GENERATION_WEIGHT = 512 * 1024;
/** Indexing this many values takes a few milliseconds, which is too short to disturb a measurement. */
const MAX_CAPTURED = 500;

/** Returns `text` with one mask in place of each continuous range that `spans` cover. */
function applyMask(text: string, spans: TextRange[]): string {
  let [clean, at] = ['', 0];
  for (const [start, end] of spans.sort(([a], [b]) => a - b)) {
    // Text may be redacted twice, and a secret may equal the word in the mask.
    const inMask = text.slice(Math.max(0, end - MASK.length), start + MASK.length).includes(MASK);
    if (end <= at || (inMask && end - start <= MASK.length)) continue;
    if (start > at || at === 0) clean += text.slice(at, start) + MASK;
    at = end;
  }
  return clean + text.slice(at);
}

function findUnknownCredentials(text: string): TextRange[] {
  return findCredentials(text).filter(([start, end, name]) => !isOrdinaryText(text.slice(start, end), name));
}

/**
 * Removes secrets from text, as docs/concepts/secrets.md describes. The cost depends on the length of the text, not on
 * the number of secrets.
 */
export class Redactor {
  /** Is called before each search of a text, to add secrets that are too costly to look for in advance. */
  beforeSearch: (() => void) | undefined;
  private readonly permanent = new SecretSet();
  private recent = new SecretSet();
  private older = new SecretSet();
  private readonly captured: string[] = [];
  private nextCaptured = 0;

  /** With `reveal`, only the values passed to `add` and `addTransient` are masked. */
  constructor(readonly reveal = false) {}

  /** Masks a value and its parts for the entire run. */
  add(value: string): void {
    for (const part of listParts(value)) this.permanent.add(part);
    // An error from JSON.parse quotes this much of the invalid input.
    if (value.length > 10) this.permanent.add(`${value.slice(0, 10)}"...`);
  }

  /**
   * Masks a value for at least one generation. Use it for values whose number is unbounded, such as tokens, and add the
   * value again each time it is used.
   */
  addTransient(value: string): void {
    if (this.recent.weight > GENERATION_WEIGHT) [this.older, this.recent] = [this.recent, new SecretSet()];
    this.recent.add(value);
  }

  /** Works like `addTransient`, for a value that is recognized as a credential only by its name or its format. */
  addRecognized(value: string): void {
    if (!this.reveal) this.addTransient(value);
  }

  /**
   * Works like `addRecognized`, but is fast enough for every request. Only the latest values are kept, and they are
   * indexed on demand.
   */
  addCaptured(value: string): void {
    this.captured[this.nextCaptured++ % MAX_CAPTURED] = value;
  }

  /**
   * Works like `redact`, but keeps names distinct when a plain word is masked, so that their figures are not merged.
   */
  redactName(name: string): string {
    const masked = this.redact(name);
    if (masked === name || /\d/.test(name)) return masked;
    return `${masked} ${createHash('sha256').update(name).digest('hex').slice(0, 3)}`;
  }

  /** Masks the secrets in `text`. Call it before truncating or cleaning the text, or part of a secret may be left. */
  redact(text: string): string {
    const spans = this.findSecrets(text);
    return spans.length === 0 ? text : applyMask(text, spans);
  }

  /** Returns the ranges of `text` that `redact` would mask. They may overlap. */
  findSecrets(text: string): TextRange[] {
    this.beforeSearch?.();
    this.nextCaptured = 0;
    for (const value of this.captured.splice(0)) this.addRecognized(value.replace(/^Bearer /, ''));
    const spans: TextRange[] = [];
    for (const reading of listReadings(text)) {
      const found = this.reveal ? [] : findUnknownCredentials(reading.text);
      const folded = foldCase(reading.text);
      this.permanent.find(folded, found);
      this.recent.find(folded, found);
      this.older.find(folded, found);
      for (const [start, end] of found)
        spans.push([reading.toOriginalPosition(start), reading.toOriginalPosition(end)]);
    }
    return spans;
  }
}
