import { createRequire } from 'node:module';
import type * as ToughCookie from 'tough-cookie';
import { asHttpUrl, parseAddress } from '../../../net/address.js';
import type { Request } from '../../../protocols/http/message/message.js';
import { Cookies } from '../../../protocols/http/session/cookies.js';
import type { CookieStore } from '../../../protocols/http/session/session.js';
import { demand, isRecord } from '../../../scenarios/script/options.js';
import { decodeHeaderValue, encodeHeaderValue, percentEncode } from '../../../text/http.js';
import { groupByName, isAbsent, toText } from '../values.js';

const require = createRequire(import.meta.url);

/** The contents of a jar. An empty jar costs almost nothing, because most iterations get a new one. */
export class JarContents implements CookieStore {
  cookies: Cookies | undefined;

  addTo(request: Request): Request {
    return this.cookies?.addTo(request) ?? request;
  }

  store(request: Request, setCookies: readonly string[]): void {
    (this.cookies ??= new Cookies()).store(request, setCookies);
  }
}

function toRequest(url: unknown): Request {
  return { ...parseAddress(asHttpUrl(toText(url))), method: 'GET', headers: {}, body: undefined };
}

function formatPair(name: string, value: unknown): string {
  return encodeHeaderValue(`${name}=${toText(value)}`).replaceAll(';', percentEncode);
}

function readValue(written: string): string {
  return decodeHeaderValue(written).replace(/^"(.*)"$/s, '$1');
}

function listAttributes({
  domain,
  path,
  expires,
  max_age: maxAge,
  secure,
}: Record<string, unknown>): string[] {
  const expiry = expires ? new Date(toText(expires)) : undefined;
  demand(
    !Number.isNaN(expiry?.getTime()),
    `"${toText(expires)}" is not a date: write expires like "Mon, 02 Jan 2006 15:04:05 GMT"`,
  );
  const attributes = {
    Domain: domain,
    Path: path,
    Expires: expiry?.toUTCString(),
    'Max-Age': maxAge,
    Secure: secure,
  };
  return Object.entries(attributes).flatMap(([name, value]) => (value ? formatPair(name, value) : []));
}

/** `http.CookieJar`. */
export class CookieJar {
  readonly #contents = new JarContents();

  static getContents(jar: unknown): JarContents {
    demand(
      isRecord(jar) && #contents in jar,
      'params.jar must be http.cookieJar() or a new http.CookieJar(), and not a copy of one',
    );
    return jar.#contents;
  }

  cookiesForURL(url: unknown): Record<string, string[]> {
    const cookies = this.#contents.cookies?.list(toRequest(url)) ?? [];
    return groupByName(cookies.map(([name, value]) => [name, readValue(value)]));
  }

  set(url: unknown, name: unknown, value: unknown, options?: unknown): void {
    demand(!isAbsent(name) && name !== '', 'a cookie needs a name: write jar.set(url, name, value)');
    const request = toRequest(url);
    // A script may set a Secure cookie with any URL.
    request.origin = { ...request.origin, secure: true };
    const attributes = isRecord(options) ? listAttributes(options) : [];
    this.#contents.store(request, [[formatPair(toText(name), value ?? ''), ...attributes].join('; ')]);
  }

  clear(url: unknown): void {
    this.#contents.cookies?.remove(toRequest(url));
  }

  delete(url: unknown, name: unknown): void {
    demand(!isAbsent(name), 'write jar.delete(url, name)');
    this.#contents.cookies?.remove(toRequest(url), toText(name));
  }
}

function addPairs(request: Request, pairs: readonly string[]): Request {
  if (pairs.length === 0) return request;
  const cookie = [...pairs, request.headers.cookie ?? []].flat().join('; ');
  return { ...request, headers: { ...request.headers, cookie }, wire: undefined };
}

/**
 * Returns a store that sends the cookies of `params.cookies` to `host`, along with those of `jar`. A cookie with
 * `replace` hides the jar's cookies of the same name.
 */
export function addRequestCookies(
  jar: CookieStore,
  cookies: Record<string, unknown>,
  host: string | undefined,
): CookieStore {
  const [replacing, added]: [string[], string[]] = [[], []];
  for (const [name, cookie] of Object.entries(cookies)) {
    const { value, replace } = isRecord(cookie) ? cookie : { value: cookie, replace: false };
    if (!isAbsent(cookie)) (replace ? replacing : added).push(formatPair(name, value ?? ''));
  }
  return {
    addTo: (request) =>
      request.origin.host === host
        ? addPairs(jar.addTo(addPairs(request, replacing)), added)
        : jar.addTo(request),
    store: jar.store.bind(jar),
  };
}

function splitPair(pair: string): { name: string; value: string } {
  const [, name = '', value = ''] = /^([^=]*)=?(.*)/s.exec(pair) ?? [];
  return { name: name.trim(), value: readValue(value.trim()) };
}

/** Converts a Cookie header to `Response.request.cookies`. */
export function describeRequestCookies(header: string | undefined): Record<string, object[]> {
  const cookies = header?.split(';').map(splitPair) ?? [];
  return groupByName(cookies.map((cookie) => [cookie.name, { ...cookie, replace: false }]));
}

/** Converts Set-Cookie headers to `Response.cookies`. k6's documentation spells two of the fields in both ways. */
export function describeResponseCookies(setCookies: readonly string[] = []): Record<string, object[]> {
  return groupByName(
    setCookies.map((text) => {
      const [pair = ''] = text.split(';', 1);
      const { name, value } = splitPair(pair);
      const parsed = (require('tough-cookie') as typeof ToughCookie).Cookie.parse(
        `a=b${text.slice(pair.length)}`,
      );
      const { domain, path, secure = false, httpOnly = false, expires } = parsed ?? {};
      const maxAge = Number(parsed?.maxAge ?? 0);
      const cookie = {
        name,
        value,
        domain: domain ?? '',
        path: path ?? '',
        secure,
        expires: expires instanceof Date ? expires.getTime() : 0,
      };
      return [name, { ...cookie, httpOnly, http_only: httpOnly, maxAge, max_age: maxAge }];
    }),
  );
}
