import { isUtf8 } from 'node:buffer';
import { InputError } from '../runtime/errors.js';

/** Tells UTF-16 by its byte order mark, or by the zero bytes that it puts beside ASCII. */
function sniffEncoding([first, second]: Uint8Array): string {
  if ((first === 0xff && second === 0xfe) || (first !== 0 && second === 0)) return 'utf-16le';
  return (first === 0xfe && second === 0xff) || (first === 0 && second) ? 'utf-16be' : 'utf-8';
}

/** What Windows-1252 has at 0x80 to 0x9F. Some releases of Node decode that range as Latin-1. */
const WINDOWS_1252 = '€\x81‚ƒ„…†‡ˆ‰Š‹Œ\x8dŽ\x8f\x90‘’“”•–—˜™š›œ\x9džŸ';

/**
 * The text of a file as a person saved it, without its byte order mark. A legacy code page cannot be
 * told from its neighbours, so it is refused with `cure` rather than guessed at.
 */
export function decodeText(bytes: Uint8Array, cure: string, encoding = sniffEncoding(bytes)): string {
  const decoder = decoderFor(encoding);
  let text: string;
  try {
    text = decoder.decode(bytes);
  } catch {
    const lenient = new TextDecoder(encoding).decode(bytes);
    const line = lenient.slice(0, lenient.indexOf('\ufffd')).split('\n').length;
    throw new InputError(`line ${line} is not valid ${decoder.encoding.toUpperCase()}: ${cure}`);
  }
  if (text.includes('\0')) throw new InputError(`is not a text file in UTF-8 or UTF-16: ${cure}`);
  return decoder.encoding === 'windows-1252' ? asWindows1252(text) : text.replace(/^\ufeff+/, '');
}

function asWindows1252(text: string): string {
  return text.replace(/[\x80-\x9f]/g, (char) => WINDOWS_1252.charAt(char.charCodeAt(0) - 0x80));
}

/** Never fails: what is not valid in `encoding` becomes U+FFFD. A byte order mark is dropped. */
export function decodeLeniently(bytes: Uint8Array, encoding: string): string {
  const text = new TextDecoder(encoding).decode(bytes);
  return encoding === 'windows-1252' ? asWindows1252(text) : text;
}

function decoderFor(encoding: string): InstanceType<typeof TextDecoder> {
  try {
    return new TextDecoder(encoding, { fatal: true });
  } catch {
    throw new InputError(`"${encoding}" is not an encoding: write one like windows-1252 or shift_jis`);
  }
}

/** Small enough for a piece's text to be collected young. */
const PIECE_BYTES = 32 * 1024;

/** Undefined if `bytes` are not of that encoding. They are decoded twice, so that the result is made only once. */
function transcode(bytes: Buffer, encoding: string): Buffer | undefined {
  const forEachPiece = (visit: (text: string) => unknown): void => {
    const decoder = decoderFor(encoding);
    for (let at = 0; at < bytes.length; at += PIECE_BYTES) {
      const text = decoder.decode(bytes.subarray(at, at + PIECE_BYTES), { stream: true });
      visit(decoder.encoding === 'windows-1252' ? asWindows1252(text) : text);
    }
    visit(decoder.decode());
  };
  let [length, written] = [0, 0];
  try {
    forEachPiece((text) => (length += Buffer.byteLength(text)));
  } catch {
    return undefined;
  }
  const utf8 = Buffer.allocUnsafeSlow(length);
  forEachPiece((text) => (written += utf8.write(text, written)));
  return utf8;
}

/** As `decodeText`, but as UTF-8 bytes, for a file too large to be one string. UTF-8 is not copied. */
export function utf8Of(bytes: Buffer, cure: string, encoding = sniffEncoding(bytes)): Buffer {
  const isAlready = decoderFor(encoding).encoding === 'utf-8';
  const utf8 = isAlready ? (isUtf8(bytes) ? bytes : undefined) : transcode(bytes, encoding);
  // Decoding it whole finds the line, and throws.
  if (!utf8 || utf8.includes(0)) return Buffer.from(decodeText(bytes, cure, encoding));
  let start = 0;
  while (utf8.toString('utf8', start, start + 3) === '\ufeff') start += 3;
  return utf8.subarray(start);
}
