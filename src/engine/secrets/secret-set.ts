import type { TextRange } from '../../text/find-credentials.js';
import { detach } from '../../text/format.js';
import { listReadings } from './escapes.js';

/** A shorter secret would match ordinary text, and masking those matches would only reveal it. */
const MIN_LENGTH = 4;

/**
 * Returns the base64 characters that depend only on `bytes`, when `shift` other bytes precede them in a 3-byte group.
 */
function toShiftedBase64(bytes: Buffer, shift: number): string {
  const all = Buffer.concat([Buffer.alloc(shift), bytes]);
  return all.toString('base64').slice(Math.ceil((shift * 4) / 3), Math.floor((all.length * 4) / 3));
}

/** Lists the forms that a secret can still have after the escapes in a text are decoded. */
function listSpellings(value: string): string[] {
  const bytes = Buffer.from(value);
  const base64 = [bytes.toString('base64'), ...[0, 1, 2].map((shift) => toShiftedBase64(bytes, shift))];
  return [
    // Anything in the secret that looks like an escape is decoded along with the real escapes around it.
    ...listReadings(value).map(({ text }) => text),
    // These are the forms in a form body, and in a header that was read as Latin-1.
    value.replaceAll(' ', '+'),
    bytes.toString('latin1'),
    ...base64,
    ...base64.map((text) => text.replaceAll('+', '-').replaceAll('/', '_')),
  ];
}

/** Converts `text` to lowercase without changing its length. Only the Turkish dotted I has a longer lowercase form. */
export function foldCase(text: string): string {
  const lower = text.toLowerCase();
  return lower.length === text.length ? lower : text.replaceAll('\u0130', 'i').toLowerCase();
}

/** Updates a 16-bit rolling hash of the last MIN_LENGTH characters. Each shift pushes out the oldest character. */
function roll(hash: number, code: number): number {
  return ((hash << 4) ^ code) & 0xffff;
}

/** Finds any of many secrets in one pass over a text, ignoring case. */
export class SecretSet {
  /** An estimate of the memory in use: the lengths of the secrets, plus a fixed cost for each. */
  weight = 0;
  private readonly values = new Set<string>();
  /** For each spelling, whether it is a short word or number. These do not match inside a longer word or number. */
  private readonly spellings = new Map<string, boolean>();
  /** Maps the hash of the first characters of a spelling to the lengths of all spellings that start with them. */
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

  /** Adds the range of each secret in `text` to `spans`. `text` must be a result of `foldCase`. */
  find(text: string, spans: TextRange[]): void {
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
