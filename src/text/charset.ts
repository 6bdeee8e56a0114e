import { isUtf8 } from 'node:buffer';
import { createRequire } from 'node:module';
import type * as MultiByte from '@exodus/bytes/multi-byte.js';
import type * as SingleByte from '@exodus/bytes/single-byte.js';
import { refuse } from '../runtime/errors.js';
import { findEncoding, loadEncodings } from './decode.js';

const require = createRequire(import.meta.url);

function charsetOf(contentType: string): string | undefined {
  return /;\s*charset\s*=\s*["']?([^\s;,"']+)/i.exec(contentType)?.[1];
}

/** Answers under load have the same type over and over. */
const last: { contentType: string; encoding: string | undefined } = { contentType: '', encoding: undefined };

function statedEncoding(contentType: string): string | undefined {
  if (contentType !== last.contentType) last.encoding = findEncoding(charsetOf(contentType));
  // Even an equal string replaces the last, because comparing a string with itself is far cheaper.
  last.contentType = contentType;
  return last.encoding;
}

/** What an XML declaration or an HTML `meta` element says. */
function declaredEncoding(bytes: Buffer): string | undefined {
  const declaration = /(?:^<\?xml[^>]*encoding|<meta[^>]*charset)\s*=\s*["']?([\w:.-]+)/i;
  return findEncoding(declaration.exec(bytes.toString('latin1', 0, 1024))?.[1]);
}

/**
 * The text of a message's body: by its byte order mark, or else the charset of its type, or else the one that
 * its markup declares, or else as UTF-8. Valid UTF-8 that is called Latin-1 or ASCII is read as UTF-8, since
 * servers apply those labels by default and real Latin-1 text is all but never valid UTF-8.
 */
export function decodeBody(bytes: Buffer, contentType = ''): string {
  const stated = statedEncoding(contentType);
  const mayBeUtf8 = stated === undefined || stated === 'utf-8' || stated === 'windows-1252';
  if (mayBeUtf8 && isUtf8(bytes)) return bytes.toString().replace(/^\ufeff/, '');
  return loadEncodings().legacyHookDecode(bytes, stated ?? declaredEncoding(bytes));
}

export type Encoder = (text: string) => Buffer;

const utf8: Encoder = (text) => Buffer.from(text);

function createLegacyEncoder(encoding: string): (text: string) => Uint8Array {
  return /^(big5|euc-|gb|iso-2022|shift_jis)/.test(encoding)
    ? (require('@exodus/bytes/multi-byte.js') as typeof MultiByte).createMultibyteEncoder(encoding)
    : (require('@exodus/bytes/single-byte.js') as typeof SingleByte).createSinglebyteEncoder(encoding);
}

/** Encodes text in the charset of `contentType`, or as UTF-8. It throws an InputError at a character that it cannot. */
export function encoderFor(contentType: string): Encoder {
  const charset = charsetOf(contentType) ?? 'utf-8';
  const fail = (what: string): never =>
    refuse(`${what} cannot be sent as ${charset}: state charset=utf-8, or send a file`);
  if (/^utf.?32/i.test(charset)) fail('a body');
  const encoding = /^utf.?8/i.test(charset) ? 'utf-8' : findEncoding(charset);
  if (encoding === 'utf-8') return utf8;
  if (encoding === 'utf-16be') return (text) => Buffer.from(text, 'utf16le').swap16();
  if (encoding === 'utf-16le')
    return (text) => Buffer.from(/le$/i.test(charset) ? text : `\ufeff${text}`, 'utf16le');
  if (encoding === undefined || /ascii/i.test(charset))
    return (text) => (/[^\0-\x7f]/.test(text) ? fail('the body has a character that') : utf8(text));
  const encode = createLegacyEncoder(encoding);
  return (text) => {
    try {
      return Buffer.from(encode(text));
    } catch {
      return fail('the body has a character that');
    }
  };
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
