import { isUtf8 } from 'node:buffer';
import { InputError } from '../runtime/errors.js';
import { decodeLeniently } from './decode.js';

/** The standard name of the encoding that `label` stands for. Undefined if it is none. */
function encodingNamed(label: string | undefined): string | undefined {
  if (label === undefined) return undefined;
  try {
    return new TextDecoder(label).encoding;
  } catch {
    return undefined;
  }
}

function charsetOf(contentType: string): string | undefined {
  return /;\s*charset\s*=\s*["']?([^\s;,"']+)/i.exec(contentType)?.[1];
}

/** Answers under load have the same type over and over. */
let last: { contentType: string; encoding: string | undefined } = { contentType: '', encoding: undefined };

function statedEncoding(contentType: string): string | undefined {
  if (contentType !== last.contentType)
    last = { contentType, encoding: encodingNamed(charsetOf(contentType)) };
  return last.encoding;
}

/** What an XML declaration or an HTML `meta` element says. */
function declaredEncoding(bytes: Buffer): string | undefined {
  const declaration = /(?:^<\?xml[^>]*encoding|<meta[^>]*charset)\s*=\s*["']?([\w:.-]+)/i;
  return encodingNamed(declaration.exec(bytes.toString('latin1', 0, 1024))?.[1]);
}

/**
 * The text of a message's body: by its byte order mark, or else the charset of its type, or else the one that
 * its markup declares, or else as UTF-8. Valid UTF-8 that is called Latin-1 or ASCII is read as UTF-8, since
 * servers apply those labels by default and real Latin-1 text is all but never valid UTF-8.
 */
export function decodeBody(bytes: Buffer, contentType = ''): string {
  if (bytes[0] === 0xef && bytes[1] === 0xbb && bytes[2] === 0xbf) return bytes.toString('utf8', 3);
  if (bytes[0] === 0xff && bytes[1] === 0xfe) return decodeLeniently(bytes, 'utf-16le');
  if (bytes[0] === 0xfe && bytes[1] === 0xff) return decodeLeniently(bytes, 'utf-16be');
  const stated = statedEncoding(contentType);
  if (stated === 'utf-8' || ((stated === undefined || stated === 'windows-1252') && isUtf8(bytes)))
    return bytes.toString();
  return decodeLeniently(bytes, stated ?? declaredEncoding(bytes) ?? 'utf-8');
}

export type Encoder = (text: string) => Buffer;

const utf8: Encoder = (text) => Buffer.from(text);

/** By encoding: the byte of each character that has a single one. */
const tables = new Map<string, Map<string, number>>();

function tableOf(encoding: string): Map<string, number> {
  const table =
    tables.get(encoding) ??
    new Map(Array.from({ length: 256 }, (_, byte) => [decodeLeniently(Uint8Array.of(byte), encoding), byte]));
  table.delete('\ufffd');
  tables.set(encoding, table);
  return table;
}

/** Without a `table`, only ASCII can be sent. */
function singleByte(charset: string, table?: Map<string, number>): Encoder {
  const byteOf = (char: string): string => {
    const byte = table?.get(char);
    if (byte !== undefined) return String.fromCharCode(byte);
    throw new InputError(
      `the body has a character that cannot be sent as ${charset}: state charset=utf-8, or send a file`,
    );
  };
  return (text) => Buffer.from(text.replace(/[^\0-\x7f]/gu, byteOf), 'latin1');
}

/** Encodes text in the charset of `contentType`, or as UTF-8. It throws an InputError at a character that it cannot. */
export function encoderFor(contentType: string): Encoder {
  const charset = charsetOf(contentType) ?? '';
  if (charset === '' || /^utf.?8/i.test(charset)) return utf8;
  if (/^utf.?32/i.test(charset))
    throw new InputError(`a body cannot be sent as ${charset}: state charset=utf-8, or send a file`);
  const encoding = encodingNamed(charset);
  if (encoding === 'utf-8') return utf8;
  if (encoding === undefined || /ascii/i.test(charset)) return singleByte(charset);
  if (encoding === 'utf-16be') return (text) => Buffer.from(text, 'utf16le').swap16();
  if (encoding !== 'utf-16le') return singleByte(charset, tableOf(encoding));
  const mark = /le$/i.test(charset) ? '' : '\ufeff';
  return (text) => Buffer.from(mark + text, 'utf16le');
}

/**
 * The text of the first `limit` bytes of a body. Where it is cut, here or (`partial`) before, the last word is
 * left out: half of a secret would not be recognised as one.
 */
export function excerptOf(
  bytes: Buffer,
  contentType: string | undefined,
  limit: number,
  partial: boolean,
): string {
  if (bytes.length <= limit && !partial) return decodeBody(bytes, contentType);
  const start = bytes.toString('latin1', 0, limit);
  let end = start.length;
  while (end > 0 && /[\w+/=%.~\x80-\xff-]/.test(start.charAt(end - 1))) end--;
  // A body that is one long word is still shown: what is shown of it ends long before the cut.
  return decodeBody(bytes.subarray(0, end === 0 && start.length === limit ? limit : end), contentType);
}
