import { createRequire } from 'node:module';
import type * as ToughCookie from 'tough-cookie';
import { normalizeHost } from '../../../api/grammar/hosts.js';
import type { Origin } from '../../../net/address.js';
import { trimBlanks } from '../../../text/http.js';
import type { Request } from '../message/message.js';

const require = createRequire(import.meta.url);

/** These limits match a browser's: the number of cookies for one site, and the size of a name plus its value. */
const MAX_COOKIES = 180;
const MAX_COOKIE_BYTES = 4096;
const LOOPBACK = /^(?:(?:.+\.)?localhost|127(?:\.\d+){3}|::1)$/;

/** The parts of a request's destination that affect cookies. The port does not. */
interface Site {
  host: string;
  path: string;
  /** Whether `Secure` cookies are allowed, which is over TLS or on loopback. */
  trusted: boolean;
}

interface StoredCookie {
  name: string;
  /** The name and value, as they appear in the Cookie header. */
  pair: string;
  domain: string;
  hostOnly: boolean;
  path: string;
  secure: boolean;
  /** The expiry time, in milliseconds since the epoch. */
  expiresAt: number;
}

/** Returns a request's site. Cookies belong to the name in the Host header, which may differ from the host dialed. */
function getSite({ origin, headers, path }: Request): Site {
  const host = normalizeHost(trimBlanks(headers.host ?? origin.host).replace(/:\d*$/, ''));
  return { host, path: path.split('?', 1)[0] ?? '/', trusted: origin.secure || LOOPBACK.test(host) };
}

function parseName(pair: string): string {
  return trimBlanks(pair.slice(0, Math.max(0, pair.indexOf('='))));
}

function parseValue(pair: string): string {
  return trimBlanks(pair.slice(pair.indexOf('=') + 1));
}

function breaksPrefix({ name, secure, hostOnly, path }: StoredCookie): boolean {
  return /^__Host-/i.test(name) ? !secure || !hostOnly || path !== '/' : /^__Secure-/i.test(name) && !secure;
}

/**
 * One user's cookies (RFC 6265). tough-cookie parses and matches them. Its cookie jar is not used, because the jar
 * renews Max-Age on each use, decodes paths, and loses the cookies of a host with a trailing dot.
 */
export class Cookies {
  // The library is loaded on first use, because many targets set no cookies and workers should start quickly.
  private readonly rules = require('tough-cookie') as typeof ToughCookie;
  /** The cookies, oldest first. */
  private cookies: StoredCookie[] = [];
  /**
   * The last Cookie header, if it applies to every path of its origin and Host. It is valid until a cookie expires or
   * is set.
   */
  private last: { origin: Origin; host: string | undefined; header: string; expiresAt: number } | undefined;

  constructor(private readonly now: () => number = Date.now) {}

  store(request: Request, setCookies: readonly string[]): void {
    const site = getSite(request);
    const now = this.now();
    this.last = undefined;
    for (const text of setCookies) {
      const cookie = this.parse(text, site, now);
      if (!cookie) continue;
      const { name, domain, path } = cookie;
      const old = this.cookies.findIndex(
        (stored) => stored.name === name && stored.domain === domain && stored.path === path,
      );
      if (old === -1) this.cookies.push(cookie);
      else this.cookies[old] = cookie;
    }
    this.cookies = this.cookies.filter(({ expiresAt }) => expiresAt > now).slice(-MAX_COOKIES);
  }

  /**
   * Returns `request` with the matching cookies appended to its own. The request's own cookies win on a name conflict.
   */
  addTo(request: Request): Request {
    const { origin, path, method, body } = request;
    const header = this.buildHeader(request);
    if (header === '') return request;
    // Spread is avoided, because adding a property to an object created by spread is several times slower.
    const headers = Object.assign({}, request.headers);
    headers.cookie = header;
    if (origin.http2For) return { ...request, headers };
    return { origin, path, method, headers, body, wire: undefined };
  }

  /** Returns the Cookie header for `request`, or an empty string if no cookie matches. */
  private buildHeader(request: Request): string {
    const { last, cookies } = this;
    const { origin, headers } = request;
    const now = this.now();
    if (headers.cookie) return this.matchAll(request, now);
    if (last?.origin === origin && last.host === headers.host && now < last.expiresAt) return last.header;
    const header = this.matchAll(request, now);
    if (cookies.every(({ path }) => path === '/')) {
      const expiresAt = Math.min(...cookies.map((cookie) => cookie.expiresAt).filter((at) => at > now));
      this.last = { origin, host: headers.host, header, expiresAt };
    }
    return header;
  }

  /** Lists the names and values of the cookies that `request` would send. */
  list(request: Request): [name: string, value: string][] {
    return this.match(request, this.now()).map(({ name, pair }) => [name, parseValue(pair)]);
  }

  /** Removes the cookies that `request` would send, or only those that are called `name`. */
  remove(request: Request, name?: string): void {
    const removed = this.match(request, this.now()).filter((cookie) => (name ?? cookie.name) === cookie.name);
    this.cookies = this.cookies.filter((cookie) => !removed.includes(cookie));
    this.last = undefined;
  }

  private match(request: Request, now: number): StoredCookie[] {
    const site = getSite(request);
    return this.cookies
      .filter((cookie) => cookie.expiresAt > now && this.belongs(cookie, site))
      .sort((a, b) => b.path.length - a.path.length);
  }

  private matchAll(request: Request, now: number): string {
    const stated = request.headers.cookie;
    const taken = stated
      ? stated
          .split(';')
          .filter((pair) => pair.includes('='))
          .map(parseName)
      : [];
    const pairs = this.match(request, now)
      .filter(({ name }) => !taken.includes(name))
      .map(({ pair }) => pair);
    if (stated && pairs.length > 0) pairs.unshift(trimBlanks(stated).replace(/;$/, ''));
    return pairs.join('; ');
  }

  /**
   * Returns the values that `setCookies` gives the cookie `name`, even if a browser would reject them. If there are
   * none, returns the stored values for the host of `request`, starting with the values that the request would send.
   */
  findValues(name: string, request: Request, setCookies: readonly string[] = []): string[] {
    const now = this.now();
    const set = setCookies.flatMap((text) => {
      const [written = ''] = text.split(';', 1);
      if (parseName(written) !== name) return [];
      const expiresAt = this.parseAttributes(text, written)?.expiryTime(new Date(now)) ?? Infinity;
      return expiresAt > now ? [parseValue(written)] : [];
    });
    if (set.length > 0) return set;
    const site = getSite(request);
    const rank = (cookie: StoredCookie): number => (this.belongs(cookie, site) ? cookie.path.length : 0);
    return this.cookies
      .filter((cookie) => cookie.name === name && cookie.expiresAt > now && this.isAtHost(cookie, site))
      .sort((a, b) => rank(b) - rank(a))
      .map(({ pair }) => parseValue(pair));
  }

  private isAtHost({ domain, hostOnly }: StoredCookie, { host }: Site): boolean {
    return domain === host || (!hostOnly && this.rules.domainMatch(host, domain, false) === true);
  }

  /** Parses the attributes of a Set-Cookie value. `written` is the name and value at the start of `text`. */
  private parseAttributes(text: string, written: string): ToughCookie.Cookie | undefined {
    return this.rules.Cookie.parse(`a=b${text.slice(written.length)}`);
  }

  private belongs(cookie: StoredCookie, site: Site): boolean {
    return (
      this.isAtHost(cookie, site) &&
      (site.trusted || !cookie.secure) &&
      this.rules.pathMatch(site.path, cookie.path)
    );
  }

  /** Parses a Set-Cookie value. Returns undefined for a cookie that a browser would reject. */
  private parse(text: string, site: Site, now: number): StoredCookie | undefined {
    // The name and value are extracted here byte for byte, because tough-cookie would trim a trailing 0xA0.
    const [written = ''] = text.split(';', 1);
    const name = parseName(written);
    const value = parseValue(written);
    const size = name.length + value.length;
    if (size === 0 || size > MAX_COOKIE_BYTES || /[^\t\x20-\x7e\x80-\xff]/.test(written)) return undefined;
    const attributes = this.parseAttributes(text, written);
    if (!attributes || (attributes.secure && !site.trusted)) return undefined;
    const scope = this.resolveDomain(attributes.domain, site.host);
    const cookie = scope && {
      ...scope,
      name,
      pair: name === '' ? value : `${name}=${value}`,
      path: attributes.path ?? this.rules.defaultPath(site.path),
      secure: attributes.secure,
      expiresAt: attributes.expiryTime(new Date(now)) ?? Infinity,
    };
    return cookie && !breaksPrefix(cookie) ? cookie : undefined;
  }

  private resolveDomain(
    stated: string | null,
    host: string,
  ): Pick<StoredCookie, 'domain' | 'hostOnly'> | undefined {
    const domain = normalizeHost(stated ?? '');
    const registrable =
      domain && this.rules.getPublicSuffix(domain, { allowSpecialUseDomain: true, ignoreError: true });
    if (registrable)
      return this.rules.domainMatch(host, domain, false) ? { domain, hostOnly: false } : undefined;
    // If Domain is an IP address, a public suffix or a Service's short name, it must equal the host.
    return domain === '' || domain === host ? { domain: host, hostOnly: true } : undefined;
  }
}
