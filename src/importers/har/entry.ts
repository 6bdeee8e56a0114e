import { isMapping, type Mapping } from '../../manifest/merge.js';
import { mappingOf, mappingsOf, stringOf } from '../document.js';
import { siteOf, type Pair } from '../draft/request.js';
import { splitAt } from '../draft/text.js';

export const REDIRECTS = [301, 302, 303, 307, 308];

/** One request and response from a HAR file. A field that the recorder omitted or set to null is empty or zero. */
export interface Entry {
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
  first: Entry;
  /** The last hop that the test makes. */
  last: Entry;
  hops: Entry[];
}

export function pairsOf(list: unknown): Pair[] {
  return mappingsOf(list).map(({ name, value }) => [stringOf(name), stringOf(value)]);
}

function toNumber(value: unknown): number {
  return Math.max(0, Number(stringOf(value)) || 0);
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
function parseRequest({ url, headers, cookies, queryString }: Mapping): Pick<Entry, 'url' | 'headers'> {
  const pairs = pairsOf(headers);
  const cookie = pairsOf(cookies)
    .map((pair) => pair.join('='))
    .join('; ');
  if (cookie !== '' && listHeaderValues(pairs, 'cookie').length === 0) pairs.push(['cookie', cookie]);
  const written = withoutFragment(stringOf(url).trim());
  const query = written.includes('?') ? '' : new URLSearchParams(pairsOf(queryString)).toString();
  return { url: query === '' ? written : `${written}?${query}`, headers: pairs };
}

export function entryOf(written: unknown): Entry {
  const entry = mappingOf(written);
  const [request, response] = [mappingOf(entry.request), mappingOf(entry.response)];
  const { url, headers } = parseRequest(request);
  const [content, responseHeaders] = [mappingOf(response.content), pairsOf(response.headers)];
  const status = toNumber(response.status);
  const host = /^https?:\/\//i.test(url) && URL.canParse(url) ? new URL(url).hostname : '';
  const link = listHeaderValues(responseHeaders, 'location')[0] ?? stringOf(response.redirectURL);
  const redirects = REDIRECTS.includes(status) && link !== '' && URL.canParse(link, url);
  return {
    startedAt: Date.parse(stringOf(entry.startedDateTime)),
    durationMs: toNumber(entry.time),
    page: stringOf(entry.pageref),
    resourceType: stringOf(entry._resourceType).toLowerCase(),
    fromCache: Boolean(entry._fromCache),
    method: stringOf(request.method).toUpperCase(),
    url,
    host,
    site: siteOf(host),
    headers,
    bodySize: Math.max(toNumber(request.bodySize), toNumber(listHeaderValues(headers, 'content-length')[0])),
    postData: isMapping(request.postData) ? request.postData : undefined,
    status,
    responseHeaders,
    setCookies: [
      ...listHeaderValues(responseHeaders, 'set-cookie').map(parseCookiePair),
      ...pairsOf(response.cookies),
    ],
    location: redirects ? withoutFragment(new URL(link, url).href) : undefined,
    mimeType: stringOf(content.mimeType) || (listHeaderValues(responseHeaders, 'content-type')[0] ?? ''),
    content,
  };
}

/** Returns a label for notes. The query and long path segments are omitted, because they may contain credentials. */
export function labelOf({ method, url }: Entry): string {
  const [, scheme = '', path = ''] = /^(?:([a-z][\w+.-]*):(?:\/\/[^/?]*)?)?([^?]*)/i.exec(url) ?? [];
  if (method === 'CONNECT') return method;
  if (!/^https?$/i.test(scheme)) return scheme ? `a ${scheme}: URL` : 'an entry with no URL';
  return `${method} ${path.replace(/[^/]{24,}/g, '…') || '/'}`;
}
