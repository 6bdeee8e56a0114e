import type { DraftOptions } from '../draft/aim.js';
import type { Notes } from '../draft/notes.js';
import { findMostCommon, findDraftHeader } from '../draft/request.js';
import { addCookieSources } from './cookies.js';
import { formatEntryLabel, type HarEntry, type Visit } from './entry.js';

/* This file decides which entries of a recording become requests of the test. */

export interface HarOptions extends DraftOptions {
  assets?: boolean;
}

const ASSET_TYPE =
  /^(?:image|font|audio|video)\/|css|(?:java|ecma)script|font-|wasm|^(?:stylesheet|script|image|font|media|manifest|texttrack)$/i;
const ASSET_PATH =
  /^[^?]*\/\/[^?]*\/[^?]*\.(?:css|m?js|map|png|jpe?g|gif|svg|ico|webp|avif|woff2?|[ot]tf|eot|wasm)(?:\?|$)/i;
/** A browser follows a redirect immediately. A later request for the same URL is a separate request. */
const REDIRECT_WITHIN_MS = 10_000;

function isAsset({ method, resourceType, mimeType, url }: HarEntry): boolean {
  if ((method !== 'GET' && method !== 'HEAD') || resourceType === 'document') return false;
  const isData =
    /json|html/i.test(mimeType) && !/\.map(?:\?|$)/.test(url) && ['xhr', 'fetch'].includes(resourceType);
  return !isData && (ASSET_TYPE.test(resourceType) || ASSET_TYPE.test(mimeType) || ASSET_PATH.test(url));
}

export function isDocument({ resourceType, mimeType, headers }: HarEntry): boolean {
  const destination = resourceType || (findDraftHeader(headers, 'sec-fetch-dest') ?? '');
  return destination === '' ? /html/i.test(mimeType) : destination === 'document';
}

function findReasonToSkip(entry: HarEntry): string | undefined {
  const { method, status } = entry;
  if (method === 'CONNECT') return 'it only opens a tunnel through a proxy';
  if (entry.host === '') return 'it is not an HTTP request';
  if (method === '') return 'the recording lacks its method';
  if (status < 200) return status === 101 ? 'it became a WebSocket' : 'the recording has no response to it';
  if (method === 'OPTIONS') return 'browsers send OPTIONS by themselves';
  if (/^text\/event-stream/i.test(entry.mimeType)) return 'its response is a stream that does not end';
  if (findDraftHeader(entry.responseHeaders, 'non-authoritative-reason'))
    return 'the browser redirected it by itself';
  return entry.fromCache && !isAsset(entry) ? 'the browser served it from its cache' : undefined;
}

function joinRedirects(entries: readonly HarEntry[], canFollow: (entry: HarEntry) => boolean): Visit[] {
  const visits: Visit[] = [];
  const awaited = new Map<string, Visit>();
  for (const entry of entries) {
    const href = new URL(entry.url).href;
    const visit = awaited.get(href);
    const methods = visit && visit.last.status >= 307 ? [visit.last.method] : ['GET', visit?.last.method];
    const isLate =
      visit && entry.startedAt - visit.last.startedAt - visit.last.durationMs > REDIRECT_WITHIN_MS;
    const isHop = visit && methods.includes(entry.method) && !isLate && canFollow(entry);
    const own = isHop ? visit : { first: entry, last: entry, hops: [] };
    if (isHop) awaited.delete(href);
    else visits.push(own);
    own.last = entry;
    own.hops.push(entry);
    if (entry.location) awaited.set(entry.location, own);
  }
  return visits;
}

/** Sorts entries by start time. If any entry has no time, the order of the file is kept. */
function sortByStartTime(entries: HarEntry[]): HarEntry[] {
  return entries.some(({ startedAt }) => Number.isNaN(startedAt))
    ? entries
    : entries.sort((a, b) => a.startedAt - b.startedAt);
}

export function selectVisits(
  entries: readonly HarEntry[],
  { assets, allHosts }: HarOptions,
  notes: Notes,
): { site: string; visits: Visit[] } {
  const usable = sortByStartTime(
    entries.filter((entry) => {
      const why = findReasonToSkip(entry);
      if (why) notes.omit(formatEntryLabel(entry), why);
      return !why;
    }),
  );
  const getSite = (entry: HarEntry): string => entry.site;
  // The site is chosen among the sites that the first page passed through, which may include a login service or a link
  // shortener.
  const all = joinRedirects(usable, () => true);
  const opening = all.find(({ last }) => isDocument(last))?.hops.map(getSite);
  const candidates = usable.filter((entry) => !isAsset(entry)).map(getSite);
  const site =
    findMostCommon(candidates.filter((one) => opening?.includes(one) ?? true)) ??
    findMostCommon(usable.map(getSite)) ??
    '';
  const isOwn = (entry: HarEntry): boolean => allHosts === true || entry.site === site;
  const visits = joinRedirects(usable, isOwn).filter(({ first }) => {
    if (!isOwn(first)) notes.omit(new URL(first.url).host, 'these are other sites, which --all-hosts keeps');
    return isOwn(first);
  });
  const kept = addCookieSources(
    visits,
    ({ first, last }) => assets === true || !isAsset(last) || first.method !== 'GET',
  );
  for (const { first } of visits.filter((visit) => !kept.has(visit)))
    notes.omit(formatEntryLabel(first), 'these are static assets, which --assets keeps', 3);
  return { site, visits: [...kept] };
}
