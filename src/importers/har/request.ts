import type { Mapping } from '../../manifest/merge.js';
import { refuse } from '../../runtime/errors.js';
import { mappingsOf, stringOf } from '../document.js';
import type { Notes } from '../draft/notes.js';
import {
  addressOf,
  FORM,
  formOf,
  headerOf,
  withDefaults,
  type Body,
  type Pair,
  type Part,
  type Request,
} from '../draft/request.js';
import { textOf } from '../draft/text.js';
import { labelOf, pairsOf, type Entry } from './entry.js';

/** Matches the headers that describe how the message was transported. HTTP/2 pseudo-headers start with a colon. */
const FRAMING = /^(?::|host$|cookie$|connection$|transfer-encoding$|keep-alive$)/;
/**
 * Matches the headers that a browser adds itself. Without the conditional headers, the target sends a full response.
 */
const BROWSERS =
  /^(?:sec-|accept-encoding$|user-agent$|priority$|te$|dnt$|upgrade-insecure-requests$|if-(?:none-match|modified-since)$|proxy-)/;

function noteEmptyFiles(entry: Entry, notes: Notes): void {
  notes.leaveOut(
    `the content of the files that ${labelOf(entry)} uploads`,
    'the recording lacks it, so they are sent empty',
  );
}

function parsePart({ name, value, fileName, contentType }: Mapping, entry: Entry, notes: Notes): Part {
  const isLost = stringOf(value) === '(binary)' || (stringOf(fileName) !== '' && stringOf(value) === '');
  if (isLost) noteEmptyFiles(entry, notes);
  return {
    name: stringOf(name),
    text: isLost ? '' : stringOf(value),
    filename: stringOf(fileName) || undefined,
    contentType: stringOf(contentType) || undefined,
  };
}

/** Builds a form body. Chrome and Internet Explorer record form fields as sent, and Firefox records them decoded. */
function joinParams(fields: Pair[]): string {
  const all = fields.flat().join('_');
  const isEncoded = all.includes('%') && !/[^\w.~*!'()+%-]|%(?![\da-f]{2})/i.test(all);
  return isEncoded ? fields.map((pair) => pair.join('=')).join('&') : formOf(fields);
}

function parseBody(entry: Entry, type: string, notes: Notes): Body | undefined {
  const { text: written, params, encoding, _encoding } = entry.postData ?? {};
  const text =
    (encoding ?? _encoding) === 'base64'
      ? textOf(Buffer.from(stringOf(written), 'base64'))
      : stringOf(written);
  const fields = mappingsOf(params);
  if (/^multipart\//i.test(type)) {
    const boundary = /boundary="?([^";]+)/.exec(type)?.[1];
    const isWhole = boundary !== undefined && text.includes(`--${boundary}--`);
    if (!isWhole && fields.length > 0)
      return { parts: fields.map((field) => parsePart(field, entry, notes)) };
    if (/; filename="[^"]+"\r\n(?:[^\r\n]+\r\n){0,4}\r\n\r\n--/.test(text)) noteEmptyFiles(entry, notes);
  }
  if (text !== '') return { text };
  if (fields.length > 0) return { text: joinParams(pairsOf(fields)) };
  const takesBody = entry.method !== 'GET' && entry.method !== 'HEAD';
  return entry.bodySize > 0 && takesBody ? refuse('the recording lacks its body') : undefined;
}

/** Builds the request for an entry. `cookie` replaces the recorded Cookie header. */
export function requestOf(entry: Entry, cookie: string | undefined, notes: Notes): Request {
  const kept = entry.headers.filter(([written]) => {
    const name = written.toLowerCase();
    if (BROWSERS.test(name))
      notes.leaveOut(name.replace(/^sec-.*/, 'sec-*'), "these headers are the browser's own");
    return !FRAMING.test(name) && !BROWSERS.test(name);
  });
  const hasFields = mappingsOf(entry.postData?.params).length > 0;
  const type =
    headerOf(kept, 'content-type') ?? (stringOf(entry.postData?.mimeType) || (hasFields ? FORM : ''));
  const body = parseBody(entry, type, notes);
  const added: Pair[] = [
    ['content-type', body ? type : ''],
    ['cookie', cookie ?? ''],
  ];
  const headers = withDefaults(
    kept,
    added.filter(([, value]) => value !== ''),
  );
  return { ...addressOf(entry.url), method: entry.method, headers, body };
}
