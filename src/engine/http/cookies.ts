import { createRequire } from 'node:module';
import type * as ToughCookie from 'tough-cookie';
import type { Request } from './message.js';

const require = createRequire(import.meta.url);

/** As many as a browser keeps for one site. */
const MAX_COOKIES = 180;

/** Cookies belong to the name that the server knows itself by, which may not be the one dialled. */
function siteOf({ origin, headers, path }: Request): string {
  return `${origin.secure ? 'https' : 'http'}://${headers.host ?? origin.host}${path}`;
}

/** One user's cookies. */
export class Cookies {
  // Loaded on first use: many targets set no cookie, and workers should start fast.
  private readonly jar = new (require('tough-cookie') as typeof ToughCookie).CookieJar(undefined, {
    looseMode: true,
  });
  private stored = 0;

  store(request: Request, setCookies: readonly string[]): void {
    for (const cookie of setCookies) this.jar.setCookieSync(cookie, siteOf(request), { ignoreError: true });
    this.stored += setCookies.length;
    if (this.stored >= MAX_COOKIES) this.evictOldest();
  }

  /** `request`, with the cookies that belong to it after any that it states itself. */
  addTo(request: Request): Request {
    const kept = this.jar.getCookieStringSync(siteOf(request));
    if (kept === '') return request;
    const { cookie } = request.headers;
    return {
      ...request,
      headers: { ...request.headers, cookie: cookie ? `${cookie}; ${kept}` : kept },
      wire: undefined,
    };
  }

  private evictOldest(): void {
    this.stored = 0;
    this.jar.store.getAllCookies((_error, cookies = []) => {
      for (const { domain, path, key } of cookies.slice(0, -MAX_COOKIES))
        void this.jar.store.removeCookie(domain, path, key);
    });
  }
}
