import { createRequire } from 'node:module';
import type * as Tldts from 'tldts';

/** The library is loaded on first use, because its list of suffixes is large. */
let tldts: typeof Tldts | undefined;

/** Returns the registrable domain of a host, or the host if it has none. The site of a Service is its namespace. */
export function findSite(host: string): string {
  tldts ??= createRequire(import.meta.url)('tldts') as typeof Tldts;
  const name = host.replace(/\.svc\.cluster\.local$/, '.svc');
  return tldts.getDomain(name, { allowPrivateDomains: true, extractHostname: false }) ?? host;
}
