import type { Span } from '../../text/find-credentials.js';
import { detach } from '../../text/format.js';
import { listReadings } from './escapes.js';

/** Anything shorter would be found in ordinary text, and masking it would only point it out. */
const MIN_LENGTH = 4;

/** The base64 characters that depend on `bytes` alone, when `shift` other bytes come before them in a group of three. */
function shiftedBase64(bytes: Buffer, shift: number): string {
  const all = Buffer.concat([Buffer.alloc(shift), bytes]);
  return all.toString('base64').slice(Math.ceil((shift * 4) / 3), Math.floor((all.length * 4) / 3));
}

/** The spellings of a secret that remain once the escapes in a text are undone. */
function listSpellings(value: string): string[] {
  const bytes = Buffer.from(value);
  const base64 = [bytes.toString('base64'), ...[0, 1, 2].map((shift) => shiftedBase64(bytes, shift))];
  return [
    // What looks like an escape within the secret is undone along with the real escapes around it.
    ...listReadings(value).map(({ text }) => text),
    // In a form, and in a header that was read as Latin-1.
    value.replaceAll(' ', '+'),
    bytes.toString('latin1'),
    ...base64,
    ...base64.map((text) => text.replaceAll('+', '-').replaceAll('/', '_')),
  ];
}

/** In lower case, and as long as before. Only the Turkish dotted I has a longer lower case. */
export function foldCase(text: string): string {
  const lower = text.toLowerCase();
  return lower.length === text.length ? lower : text.replaceAll('\u0130', 'i').toLowerCase();
}

/** A 16-bit hash of the last MIN_LENGTH characters: each shift moves the oldest one out. */
function roll(hash: number, code: number): number {
  return ((hash << 4) ^ code) & 0xffff;
}

/** Finds any of many secrets in one pass over a text, whatever their case. */
export class SecretSet {
  /** A measure of the memory in use: the secrets' lengths, plus a fixed cost for each. */
  weight = 0;
  private readonly values = new Set<string>();
  /** For each spelling, whether it is a short word or number, which is not looked for within a longer one. */
  private readonly spellings = new Map<string, boolean>();
  /** For the hash of a spelling's first characters, the lengths of the spellings that begin with them. */
  private lengths: (Set<number> | undefined)[] | undefined;

  add(secret: string): void {
    if (secret.length < MIN_LENGTH || this.values.has(secret) || /^(?:true|false|null)$/.test(secret)) return;
    const value = detach(secret);
    this.values.add(value);
    this.weight += value.length + 50;
    this.lengths ??= new Array<undefined>(2 ** 16).fill(undefined);
    const word = /^(?:[a-z]{1,7}|\d{1,7})$/i.test(value) && value.toLowerCase();
    for (const spelling of listSpellings(value).map(foldCase)) {
      if (spelling.length < MIN_LENGTH) continue;
      this.spellings.set(spelling, spelling === word);
      let hash = 0;
      for (let at = 0; at < MIN_LENGTH; at++) hash = roll(hash, spelling.charCodeAt(at));
      (this.lengths[hash] ??= new Set()).add(spelling.length);
    }
  }

  /** Adds to `spans` each place at which `text`, which `foldCase` returned, has a secret. */
  find(text: string, spans: Span[]): void {
    const { lengths, spellings } = this;
    if (!lengths) return;
    for (let hash = 0, at = 0; at < text.length; at++) {
      const candidates = lengths[(hash = roll(hash, text.charCodeAt(at)))];
      if (!candidates) continue;
      const start = at + 1 - MIN_LENGTH;
      for (const length of candidates) {
        const end = start + length;
        const isWord = start >= 0 && end <= text.length ? spellings.get(text.slice(start, end)) : undefined;
        if (isWord === false || (isWord && !/[a-z\d]/.test(text.charAt(start - 1) + text.charAt(end))))
          spans.push([start, end]);
      }
    }
  }
}
