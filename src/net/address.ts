import { bareHost } from '../api/grammar/hosts.js';
import { percentEncode } from '../text/http.js';
import { FailureError } from './failure.js';

export interface Origin {
  /** Scheme, host and port: equal for two URLs that may share a connection. */
  href: string;
  secure: boolean;
  hostname: string;
  port: number;
  /** As the Host header has it. */
  host: string;
  /** Basic credentials, if the URL held a user and password. */
  authorization?: string;
}

export interface Address {
  origin: Origin;
  /** With its query, ready for the request line. */
  path: string;
}

function basicAuthorization({ username, password }: URL): string | undefined {
  if (username === '' && password === '') return undefined;
  // Not decodeURIComponent, which throws at a "%" that stands for itself.
  const bytes = `${username}:${password}`.replace(/%([\da-f]{2})/gi, (_escape, hex: string) =>
    String.fromCharCode(parseInt(hex, 16)),
  );
  return `Basic ${Buffer.from(bytes, 'latin1').toString('base64')}`;
}

const MAX_CACHED_ORIGINS = 1000;
const origins = new Map<string, Origin>();

/** `text` is the start of `whole`. A message quotes the whole, so that a secret in it is not split. */
function originOf(text: string, whole: string): Origin {
  const known = origins.get(text);
  if (known) return known;
  if (!URL.canParse(text)) throw new FailureError('request', `"${whole}" has no valid host and port`);
  const url = new URL(text);
  const secure = url.protocol === 'https:';
  const origin = {
    href: url.origin,
    secure,
    // A final dot stays, since it tells DNS to skip the search domains.
    hostname: url.hostname.startsWith('[') ? bareHost(url.hostname) : url.hostname,
    port: Number(url.port || (secure ? 443 : 80)),
    host: url.host,
    authorization: basicAuthorization(url),
  };
  if (origins.size >= MAX_CACHED_ORIGINS) origins.clear();
  origins.set(text, origin);
  return origin;
}

/** Splits a URL. The path is sent as written: only what a request line cannot hold is encoded. */
export function addressOf(url: string): Address {
  const [, origin, rest = ''] = /^(https?:\/\/[^/?#\\]*)([^#]*)/i.exec(url) ?? [];
  if (!origin) throw new FailureError('request', `"${url}" does not begin with http:// or https://`);
  const path = rest.replace(/[^\x21-\x7e]+/g, percentEncode);
  return { origin: originOf(origin, url), path: path.startsWith('/') ? path : `/${path}` };
}

export function urlOf({ origin, path }: Address): string {
  return origin.href + path;
}

/** Reads `ws://` and `wss://` as `http://` and `https://`, whose origins they share. */
export function asHttpUrl(url: string): string {
  return url.replace(/^ws(?=s?:\/\/)/i, 'http');
}
