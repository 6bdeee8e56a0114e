import { findSite } from '../../text/site.js';
import { refuse } from '../../runtime/errors.js';
import { encodeDraftText, hasPlaceholder, mapLiteral, percentEncodeLiterals } from './text.js';

export const FORM = 'application/x-www-form-urlencoded';
export const MULTIPART = 'multipart/form-data';

export type Pair = [name: string, value: string];

/** Text to send, or the path of a file to send. */
export type DraftContent = { text: string } | { file: string };
export type DraftPart = DraftContent & { name: string; filename?: string; contentType?: string };
export type DraftBody = DraftContent | { parts: DraftPart[] };

export interface DraftAddress {
  /** The scheme, host and port, or a placeholder that may also cover the start of the path. */
  origin: string;
  /** The path and query, as written. It is empty only if `origin` is a placeholder for the entire URL. */
  path: string;
  /** The decoded `user:password`. */
  userInfo?: string;
  /** The site that the URL named, if `origin` is only the address to connect to. */
  site?: string;
}

/** A request as an imported file describes it. Its strings may contain the placeholders of text.ts. */
export interface DraftRequest extends DraftAddress {
  method: string;
  headers: Pair[];
  body?: DraftBody;
}

export function findDraftHeader(headers: readonly Pair[], wanted: string): string | undefined {
  return headers.find(([name]) => name.toLowerCase() === wanted)?.[1];
}

/** Returns `headers`, plus each header in `defaults` that is missing from them. */
export function withDefaults(headers: readonly Pair[], defaults: readonly Pair[]): Pair[] {
  return [
    ...headers,
    ...defaults.filter(([name]) => findDraftHeader(headers, name.toLowerCase()) === undefined),
  ];
}

export function encodeDraftForm(fields: readonly Pair[]): string {
  return fields.map((pair) => pair.map((text) => percentEncodeLiterals(text)).join('=')).join('&');
}

export function withQuery(path: string, query: string): string {
  if (query === '') return path;
  return `${path}${path.includes('?') ? (/[?&]$/.test(path) ? '' : '&') : '?'}${query}`;
}

function parseOrigin(scheme: string | undefined, host: string): string {
  if (!scheme && host.startsWith('\ufdd0')) return host;
  const origin = `${scheme?.toLowerCase() ?? 'http'}://${host}`;
  if (hasPlaceholder(host)) return origin;
  if (
    !URL.canParse(origin) ||
    !/^(?:\[[\da-f:.]+\]|[\p{L}\p{N}_][\p{L}\p{M}\p{N}_.-]*)(?::\d*)?$/iu.test(host)
  )
    refuse(`"${host}" is not a host: write its name or address, and its port as a number`);
  return new URL(origin).origin;
}

/** Splits a URL without normalizing its path. The default scheme is http, as in curl and Postman. */
export function parseDraftAddress(url: string): DraftAddress {
  const [, scheme, userInfo, host = '', rest = ''] =
    /^(?:([a-z][a-z\d+.-]*|\ufdd0[\w.]+\ufdd1):\/\/)?(?:([^/?#]*)@)?([^/?#]*)([^#]*)/i.exec(url) ?? [];
  if (scheme && !/^https?$/i.test(scheme))
    refuse(
      hasPlaceholder(scheme)
        ? "the URL's scheme is a variable: write it out"
        : `${scheme}: is not http or https`,
    );
  if (host === '') refuse('the URL has no host');
  const origin = parseOrigin(scheme, host);
  const path = rest.startsWith('/') || (rest === '' && origin.startsWith('\ufdd0')) ? rest : `/${rest}`;
  const decode = (text: string): string =>
    text.replace(/(?:%[\da-f]{2})+/gi, (run) => Buffer.from(run.replaceAll('%', ''), 'hex').toString());
  return {
    origin,
    path: percentEncodeLiterals(path, /[\p{Cc} \udc80-\udcff]+/gu),
    ...(userInfo && { userInfo: mapLiteral(userInfo.includes(':') ? userInfo : `${userInfo}:`, decode) }),
  };
}

/** Resolves the `.` and `..` in a path, as clients do before they send it. */
export function withoutDotSegments(path: string): string {
  const [, pathname = '', query = ''] = /^([^?]*)(.*)$/s.exec(path) ?? [];
  const kept: string[] = [];
  const segments = pathname.split('/').slice(1);
  for (const [i, segment] of segments.entries()) {
    if (segment === '..') kept.pop();
    if (segment !== '.' && segment !== '..') kept.push(segment);
    else if (i === segments.length - 1) kept.push('');
  }
  return kept.map((segment) => `/${segment}`).join('') + query;
}

/** Returns an Authorization value. A placeholder cannot be Base64-encoded, so a pair that has one stays unencoded. */
export function buildDraftBasicAuth(userInfo: string): string {
  return `Basic ${hasPlaceholder(userInfo) ? userInfo : encodeDraftText(userInfo).toString('base64')}`;
}

/**
 * Returns the registrable domain, so `api.shop.example` and `www.shop.example` are one site, on any port. An IP address
 * is its own site. The result contains a placeholder if the domain depends on a variable.
 */
export function getOriginSite(origin: string): string {
  const host = origin.replace(/^https?:\/\/|\/.*/gs, '').replace(/\.?(?::[^:\]]*)?$/, '');
  const domain = findSite(host);
  return /[\ufdd0\ufdd1]/.test(domain) ? origin : domain;
}

/** Returns the most frequent of `values`. In a tie, the first value wins. */
export function findMostCommon(values: readonly string[]): string | undefined {
  const counts = new Map<string, number>();
  for (const value of values) counts.set(value, (counts.get(value) ?? 0) + 1);
  return [...counts].sort(([, a], [, b]) => b - a)[0]?.[0];
}
