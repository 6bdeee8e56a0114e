import { escapeXml } from '../../text/format.js';

const MASK = '[secret]';
/** Anything shorter would be found in ordinary text, and masking it would only point it out. */
const SHORTEST = 4;

/** The forms in which a value travels, and so may be echoed back. */
function spellingsOf(value: string): string[] {
  const bytes = Buffer.from(value);
  // Inside longer base64, such as Basic credentials, a value is spelt in one of three ways.
  const base64 = [0, 1, 2].map((skip) => {
    const whole = bytes.subarray(skip, bytes.length - ((bytes.length - skip) % 3));
    return whole.length < 6 ? '' : whole.toString('base64');
  });
  const form = new URLSearchParams({ v: value }).toString().slice(2);
  const url = encodeURIComponent(bytes.toString());
  const json = JSON.stringify(value).slice(1, -1);
  const header = bytes.toString('latin1');
  return [
    value,
    value.trim(),
    header,
    url,
    form,
    json,
    escapeXml(value),
    bytes.toString('base64'),
    ...base64,
  ];
}

/** Takes secrets out of text. The cost grows with the text, not with the number of secrets. */
export class Redactor {
  private readonly secrets = new Set<string>();
  /** For the first characters of each secret, the lengths of those that begin so, longest first. */
  private readonly lengths = new Map<string, number[]>();

  add(value: string): void {
    if (value.trim().length < SHORTEST) return;
    for (const spelling of spellingsOf(value)) {
      if (spelling.length < SHORTEST) continue;
      this.secrets.add(spelling);
      const start = spelling.slice(0, SHORTEST);
      const known = this.lengths.get(start) ?? [];
      if (known.includes(spelling.length)) continue;
      this.lengths.set(
        start,
        [...known, spelling.length].sort((a, b) => b - a),
      );
    }
  }

  /** From now on, what is written to `stream` goes to `write` instead, without its secrets. */
  guard(
    stream: NodeJS.WriteStream,
    write: (text: string, done: () => void) => unknown = stream.write.bind(stream),
  ): void {
    stream.write = (chunk: string | Uint8Array, ...rest: unknown[]): boolean => {
      const done = rest.find((argument): argument is () => void => typeof argument === 'function');
      write(this.redact(Buffer.from(chunk).toString()), () => done?.());
      return true;
    };
  }

  redact(text: string): string {
    if (this.secrets.size === 0) return text;
    let clean = '';
    let from = 0;
    for (let at = 0; at <= text.length - SHORTEST; at++) {
      const lengths = this.lengths.get(text.slice(at, at + SHORTEST));
      const length = lengths?.find((candidate) => this.secrets.has(text.slice(at, at + candidate)));
      if (length === undefined) continue;
      if (at >= from) clean += text.slice(from, at) + MASK;
      from = Math.max(from, at + length);
    }
    return clean + text.slice(from);
  }
}
