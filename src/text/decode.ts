import { isUtf8 } from 'node:buffer';
import { createRequire } from 'node:module';
import type * as Encoding from '@exodus/bytes/encoding.js';
import { refuse } from '../runtime/errors.js';

let library: typeof Encoding | undefined;

/** Loads the WHATWG encodings, which UTF-8 does not need. Node 20's own decoder misreads Windows-1252. */
export function loadEncodings(): typeof Encoding {
  return (library ??= createRequire(import.meta.url)('@exodus/bytes/encoding.js') as typeof Encoding);
}

/** Returns the standard name of the encoding for `label`, or undefined if the label is unknown. */
export function findEncoding(label: string | undefined): string | undefined {
  if (label === undefined) return undefined;
  const name = /^utf-?8$/i.test(label) ? 'utf-8' : loadEncodings().normalizeEncoding(label);
  return name === null || name === 'replacement' ? undefined : name;
}

/** The chunk size for decoding. It is small enough for each string to be collected in the young generation. */
const PIECE_BYTES = 32 * 1024;

/** Converts a file to UTF-8. A byte order mark overrides `stated`. */
function transcode(bytes: Buffer, hint: string, stated: string | undefined): Buffer {
  const { TextDecoder, getBOMEncoding, legacyHookDecode } = loadEncodings();
  // UTF-16 without a byte order mark has a zero byte next to its first ASCII character.
  const unmarked = ['utf-16be', 'utf-16le'][bytes.indexOf(0)];
  const encoding = getBOMEncoding(bytes) ?? stated ?? unmarked ?? 'utf-8';
  const decoder = new TextDecoder(encoding, { fatal: true });
  const forEachPiece = (visit: (text: string) => unknown): void => {
    for (let at = 0; at < bytes.length; at += PIECE_BYTES)
      visit(decoder.decode(bytes.subarray(at, at + PIECE_BYTES), { stream: true }));
    visit(decoder.decode());
  };
  // The first pass only measures, so that a large file's result is allocated once.
  let [length, written] = [0, 0];
  try {
    forEachPiece((text) => (length += Buffer.byteLength(text)));
  } catch {
    const text = legacyHookDecode(bytes, encoding);
    const line = text.slice(0, text.indexOf('\ufffd')).split('\n').length;
    refuse(`line ${line} is not valid ${encoding.toUpperCase()}: ${hint}`);
  }
  const utf8 = Buffer.allocUnsafeSlow(length);
  forEachPiece((text) => (written += utf8.write(text, written)));
  return utf8;
}

/**
 * Returns a text file as UTF-8 without a byte order mark. A file that is already UTF-8 is not copied. A legacy code
 * page cannot be detected, so unless `label` names it, the file is refused with `hint`.
 */
export function toUtf8(bytes: Buffer, hint: string, label?: string): Buffer {
  const stated = findEncoding(label);
  if (label !== undefined && stated === undefined)
    refuse(`"${label}" is not an encoding: write one like windows-1252 or shift_jis`);
  const isReady = (stated ?? 'utf-8') === 'utf-8' && isUtf8(bytes) && !bytes.subarray(0, 2).includes(0);
  let utf8 = isReady ? bytes : transcode(bytes, hint, stated);
  if (utf8.includes(0)) refuse(`is not a text file in UTF-8 or UTF-16, since it has a NUL byte: ${hint}`);
  while (utf8.toString('utf8', 0, 3) === '\ufeff') utf8 = utf8.subarray(3);
  return utf8;
}

/** Returns the text of a file in UTF-8 or UTF-16, and refuses any other file with `hint`. */
export function decodeText(bytes: Uint8Array, hint = 'save it as UTF-8'): string {
  return toUtf8(Buffer.from(bytes.buffer, bytes.byteOffset, bytes.byteLength), hint).toString();
}
