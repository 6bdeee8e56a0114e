import { normalizeHost } from '../api/grammar/hosts.js';
import { percentEncode } from '../text/http.js';
import { FailureError } from './failure.js';

export interface Origin {
  /** The scheme, host and port. Two URLs with the same `href` can share a connection. */
  href: string;
  secure: boolean;
  hostname: string;
  port: number;
  /** The value of the Host header. */
  host: string;
  /** The Basic credentials, if the URL contained a user name and password. */
  authorization?: string;
}

export interface Address {
  origin: Origin;
  /** The path and query, encoded for the request line. */
  path: string;
}

function buildBasicAuthorization({ username, password }: URL): string | undefined {
  if (username === '' && password === '') return undefined;
  // decodeURIComponent is not used, because it throws on a literal "%".
  const bytes = `${username}:${password}`.replace(/%([\da-f]{2})/gi, (_escape, hex: string) =>
    String.fromCharCode(parseInt(hex, 16)),
  );
  return `Basic ${Buffer.from(bytes, 'latin1').toString('base64')}`;
}

const MAX_CACHED_ORIGINS = 1000;
const origins = new Map<string, Origin>();

/** Parses `text`, the start of `fullUrl`. An error quotes the full URL, so that a secret in the URL is not split. */
function parseOrigin(text: string, fullUrl: string): Origin {
  const known = origins.get(text);
  if (known) return known;
  if (!URL.canParse(text))
    throw new FailureError('request', `"${fullUrl}" does not have a valid host and port`);
  const url = new URL(text);
  const secure = url.protocol === 'https:';
  const origin = {
    href: url.origin,
    secure,
    // A trailing dot is kept, because it tells DNS to skip the search domains.
    hostname: url.hostname.startsWith('[') ? normalizeHost(url.hostname) : url.hostname,
    port: Number(url.port || (secure ? 443 : 80)),
    host: url.host,
    authorization: buildBasicAuthorization(url),
  };
  if (origins.size >= MAX_CACHED_ORIGINS) origins.clear();
  origins.set(text, origin);
  return origin;
}

/** Splits a URL into its origin and path. Only characters that are invalid in a request line are encoded. */
export function parseAddress(url: string): Address {
  const [, origin, rest = ''] = /^(https?:\/\/[^/?#\\]*)([^#]*)/i.exec(url) ?? [];
  if (!origin) throw new FailureError('request', `"${url}" does not begin with http:// or https://`);
  const path = rest.replace(/[^\x21-\x7e]+/g, percentEncode);
  return { origin: parseOrigin(origin, url), path: path.startsWith('/') ? path : `/${path}` };
}

export function formatAddress({ origin, path }: Address): string {
  return origin.href + path;
}

/** Converts `ws://` and `wss://` to `http://` and `https://`, which have the same origins. */
export function asHttpUrl(url: string): string {
  return url.replace(/^ws(?=s?:\/\/)/i, 'http');
}
