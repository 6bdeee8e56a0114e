import { HTTP_TOKEN } from '../../../api/grammar/header-name.js';
import { FailureError } from '../../../net/failure.js';
import { ACCEPTED_ENCODINGS } from '../../../net/unpack.js';
import type { ResponseHeaders } from '../../../protocols/http/message/message.js';
import { decodeHeaderValue, encodeHeaderValue } from '../../../text/http.js';
import { toText } from '../values.js';

/** The transport writes these headers itself. Scripts that were recorded in a browser often set them. */
const TRANSPORT_HEADERS = new Set([
  'connection',
  'content-length',
  'keep-alive',
  'proxy-connection',
  'transfer-encoding',
]);

const MAX_CACHED_NAMES = 1000;

/** Caches a conversion of header names. A test uses the same few names in every request. */
function cacheNames(convert: (name: string) => string): (name: string) => string {
  const cache = new Map<string, string>();
  return (name) => {
    let converted = cache.get(name);
    if (converted !== undefined) return converted;
    if (cache.size >= MAX_CACHED_NAMES) cache.clear();
    cache.set(name, (converted = convert(name)));
    return converted;
  };
}

const toLowercaseName = cacheNames((name) => {
  if (HTTP_TOKEN.test(name)) return name.toLowerCase();
  throw new FailureError('request', `"${name}" is not a header name`);
});

const toCanonicalName = cacheNames((name) => name.replace(/(?<=^|-)[a-z]/g, (char) => char.toUpperCase()));

const READS_ZSTD = ACCEPTED_ENCODINGS.includes('zstd');

/** Changes the values that browsers send, but that would make the request fail here. */
function adjustValue(name: string, value: string): string {
  // HTTP/2 allows only "trailers", in lowercase.
  if (name === 'te') return value.toLowerCase();
  return name === 'accept-encoding' && !READS_ZSTD ? value.replace(/,\s*zstd\b[^,]*/, '') : value;
}

/**
 * Adds a script's headers to `headers`, and returns whether they ask to close the connection. Throws a FailureError if
 * a name is invalid.
 */
export function addScriptHeaders(headers: Record<string, string>, given: Record<string, unknown>): boolean {
  let closes = false;
  for (const written in given) {
    const name = toLowercaseName(written);
    const value = encodeHeaderValue(toText(given[written]));
    if (TRANSPORT_HEADERS.has(name)) closes ||= name === 'connection' && /close/i.test(value);
    else headers[name] = adjustValue(name, value);
  }
  return closes;
}

/** Converts headers to the form that k6 shows, with names like `Content-Type`. */
export function toCanonicalHeaders(headers: ResponseHeaders = {}): Record<string, string> {
  const canonical: Record<string, string> = {};
  for (const name in headers) canonical[toCanonicalName(name)] = decodeHeaderValue(headers[name] ?? '');
  return canonical;
}
