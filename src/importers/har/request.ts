import type { Mapping } from '../../manifest/merge.js';
import { refuse } from '../../runtime/errors.js';
import { coerceToMappings, coerceToString } from '../document.js';
import type { Notes } from '../draft/notes.js';
import {
  parseDraftAddress,
  FORM,
  encodeDraftForm,
  findDraftHeader,
  withDefaults,
  type DraftBody,
  type Pair,
  type DraftPart,
  type DraftRequest,
} from '../draft/request.js';
import { decodeDraftBytes } from '../draft/text.js';
import { formatEntryLabel, parseHarPairs, type HarEntry } from './entry.js';

/** Matches the headers that describe how the message was transported. HTTP/2 pseudo-headers start with a colon. */
const FRAMING = /^(?::|host$|cookie$|connection$|transfer-encoding$|keep-alive$)/;
/**
 * Matches the headers that a browser adds itself. Without the conditional headers, the target sends a full response.
 */
const BROWSERS =
  /^(?:sec-|accept-encoding$|user-agent$|priority$|te$|dnt$|upgrade-insecure-requests$|if-(?:none-match|modified-since)$|proxy-)/;

function noteEmptyFiles(entry: HarEntry, notes: Notes): void {
  notes.omit(
    `the content of the files that ${formatEntryLabel(entry)} uploads`,
    'the recording lacks it, so they are sent empty',
  );
}

function parsePart(
  { name, value, fileName, contentType }: Mapping,
  entry: HarEntry,
  notes: Notes,
): DraftPart {
  const isLost =
    coerceToString(value) === '(binary)' || (coerceToString(fileName) !== '' && coerceToString(value) === '');
  if (isLost) noteEmptyFiles(entry, notes);
  return {
    name: coerceToString(name),
    text: isLost ? '' : coerceToString(value),
    filename: coerceToString(fileName) || undefined,
    contentType: coerceToString(contentType) || undefined,
  };
}

/** Builds a form body. Chrome and Internet Explorer record form fields as sent, and Firefox records them decoded. */
function joinParams(fields: Pair[]): string {
  const all = fields.flat().join('_');
  const isEncoded = all.includes('%') && !/[^\w.~*!'()+%-]|%(?![\da-f]{2})/i.test(all);
  return isEncoded ? fields.map((pair) => pair.join('=')).join('&') : encodeDraftForm(fields);
}

function parseBody(entry: HarEntry, type: string, notes: Notes): DraftBody | undefined {
  const { text: written, params, encoding, _encoding } = entry.postData ?? {};
  const text =
    (encoding ?? _encoding) === 'base64'
      ? decodeDraftBytes(Buffer.from(coerceToString(written), 'base64'))
      : coerceToString(written);
  const fields = coerceToMappings(params);
  if (/^multipart\//i.test(type)) {
    const boundary = /boundary="?([^";]+)/.exec(type)?.[1];
    const isWhole = boundary !== undefined && text.includes(`--${boundary}--`);
    if (!isWhole && fields.length > 0)
      return { parts: fields.map((field) => parsePart(field, entry, notes)) };
    if (/; filename="[^"]+"\r\n(?:[^\r\n]+\r\n){0,4}\r\n\r\n--/.test(text)) noteEmptyFiles(entry, notes);
  }
  if (text !== '') return { text };
  if (fields.length > 0) return { text: joinParams(parseHarPairs(fields)) };
  const takesBody = entry.method !== 'GET' && entry.method !== 'HEAD';
  return entry.bodySize > 0 && takesBody ? refuse('the recording lacks its body') : undefined;
}

/** Builds the request for an entry. `cookie` replaces the recorded Cookie header. */
export function buildHarRequest(entry: HarEntry, cookie: string | undefined, notes: Notes): DraftRequest {
  const kept = entry.headers.filter(([written]) => {
    const name = written.toLowerCase();
    if (BROWSERS.test(name))
      notes.omit(name.replace(/^sec-.*/, 'sec-*'), "these headers are the browser's own");
    return !FRAMING.test(name) && !BROWSERS.test(name);
  });
  const hasFields = coerceToMappings(entry.postData?.params).length > 0;
  const type =
    findDraftHeader(kept, 'content-type') ??
    (coerceToString(entry.postData?.mimeType) || (hasFields ? FORM : ''));
  const body = parseBody(entry, type, notes);
  const added: Pair[] = [
    ['content-type', body ? type : ''],
    ['cookie', cookie ?? ''],
  ];
  const headers = withDefaults(
    kept,
    added.filter(([, value]) => value !== ''),
  );
  return { ...parseDraftAddress(entry.url), method: entry.method, headers, body };
}
