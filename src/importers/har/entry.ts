import { isMapping, type Mapping } from '../../manifest/merge.js';
import { coerceToMapping, coerceToMappings, coerceToString } from '../document.js';
import { getOriginSite, type Pair } from '../draft/request.js';
import { splitAt } from '../draft/text.js';

export const REDIRECTS = [301, 302, 303, 307, 308];

/** One request and response from a HAR file. A field that the recorder omitted or set to null is empty or zero. */
export interface HarEntry {
  /** The start time in epoch milliseconds, or NaN. */
  startedAt: number;
  durationMs: number;
  page: string;
  /** Chromium's resource type, such as `document`, `xhr` or `image`. */
  resourceType: string;
  fromCache: boolean;
  method: string;
  /** The URL without its fragment. */
  url: string;
  /** The host name and its site. Both are empty unless `url` is an HTTP URL. */
  host: string;
  site: string;
  headers: Pair[];
  bodySize: number;
  postData: Mapping | undefined;
  status: number;
  responseHeaders: Pair[];
  setCookies: Pair[];
  /** The absolute URL that the response redirects to. */
  location: string | undefined;
  mimeType: string;
  content: Mapping;
}

/** A request, and the redirects that the browser followed from it. A step follows the redirects automatically. */
export interface Visit {
  first: HarEntry;
  /** The last hop that the test makes. */
  last: HarEntry;
  hops: HarEntry[];
}

export function parseHarPairs(list: unknown): Pair[] {
  return coerceToMappings(list).map(({ name, value }) => [coerceToString(name), coerceToString(value)]);
}

function toNumber(value: unknown): number {
  return Math.max(0, Number(coerceToString(value)) || 0);
}

/** Returns the values of a header. Older recorders join the values of a repeated header with line breaks. */
function listHeaderValues(headers: readonly Pair[], wanted: string): string[] {
  return headers.filter(([name]) => name.toLowerCase() === wanted).flatMap(([, value]) => value.split('\n'));
}

function parseCookiePair(header: string): Pair {
  const [name, value = ''] = splitAt(splitAt(header, ';')[0], '=');
  return [name.trim(), value.trim()];
}

function withoutFragment(url: string): string {
  return url.replace(/#.*/s, '');
}

/**
 * Returns the URL and headers. Some recorders list cookies or the query only in separate fields, so those are added.
 */
function parseRequest({ url, headers, cookies, queryString }: Mapping): Pick<HarEntry, 'url' | 'headers'> {
  const pairs = parseHarPairs(headers);
  const cookie = parseHarPairs(cookies)
    .map((pair) => pair.join('='))
    .join('; ');
  if (cookie !== '' && listHeaderValues(pairs, 'cookie').length === 0) pairs.push(['cookie', cookie]);
  const written = withoutFragment(coerceToString(url).trim());
  const query = written.includes('?') ? '' : new URLSearchParams(parseHarPairs(queryString)).toString();
  return { url: query === '' ? written : `${written}?${query}`, headers: pairs };
}

export function parseHarEntry(written: unknown): HarEntry {
  const entry = coerceToMapping(written);
  const [request, response] = [coerceToMapping(entry.request), coerceToMapping(entry.response)];
  const { url, headers } = parseRequest(request);
  const [content, responseHeaders] = [coerceToMapping(response.content), parseHarPairs(response.headers)];
  const status = toNumber(response.status);
  const host = /^https?:\/\//i.test(url) && URL.canParse(url) ? new URL(url).hostname : '';
  const link = listHeaderValues(responseHeaders, 'location')[0] ?? coerceToString(response.redirectURL);
  const redirects = REDIRECTS.includes(status) && link !== '' && URL.canParse(link, url);
  return {
    startedAt: Date.parse(coerceToString(entry.startedDateTime)),
    durationMs: toNumber(entry.time),
    page: coerceToString(entry.pageref),
    resourceType: coerceToString(entry._resourceType).toLowerCase(),
    fromCache: Boolean(entry._fromCache),
    method: coerceToString(request.method).toUpperCase(),
    url,
    host,
    site: getOriginSite(host),
    headers,
    bodySize: Math.max(toNumber(request.bodySize), toNumber(listHeaderValues(headers, 'content-length')[0])),
    postData: isMapping(request.postData) ? request.postData : undefined,
    status,
    responseHeaders,
    setCookies: [
      ...listHeaderValues(responseHeaders, 'set-cookie').map(parseCookiePair),
      ...parseHarPairs(response.cookies),
    ],
    location: redirects ? withoutFragment(new URL(link, url).href) : undefined,
    mimeType:
      coerceToString(content.mimeType) || (listHeaderValues(responseHeaders, 'content-type')[0] ?? ''),
    content,
  };
}

/** Returns a label for notes. The query and long path segments are omitted, because they may contain credentials. */
export function formatEntryLabel({ method, url }: HarEntry): string {
  const [, scheme = '', path = ''] = /^(?:([a-z][\w+.-]*):(?:\/\/[^/?]*)?)?([^?]*)/i.exec(url) ?? [];
  if (method === 'CONNECT') return method;
  if (!/^https?$/i.test(scheme)) return scheme ? `a ${scheme}: URL` : 'an entry with no URL';
  return `${method} ${path.replace(/[^/]{24,}/g, '…') || '/'}`;
}
