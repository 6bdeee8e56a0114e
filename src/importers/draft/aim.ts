import { refuse } from '../../runtime/errors.js';
import type { Notes } from './notes.js';
import { findMostCommon, getOriginSite, type DraftAddress, type Pair, type DraftRequest } from './request.js';
import { hasPlaceholder, toManifestTemplate } from './text.js';

/** The options of every importer. */
export interface DraftOptions {
  name?: string;
  /** The URL that replaces the site in the file. */
  url?: string;
  allHosts?: boolean;
}

export function formatOriginHost(origin: string): string {
  return toManifestTemplate(origin).replace(/^https?:\/\//, '');
}

export function refuseOtherSite(host: string): never {
  refuse(`${host} is another site, which --all-hosts keeps`);
}

/** Decides where each request goes. With `--url`, no request goes to any host of the site in the file. */
export class RequestRouter {
  /** The value of `spec.target.url`. */
  readonly url: string;
  private readonly origin: string;
  private readonly site: string;

  /** `addresses` has one entry for each request. The target is the most common host of the most common site. */
  constructor(
    addresses: readonly Pick<DraftAddress, 'origin' | 'site'>[],
    private readonly options: DraftOptions,
    private readonly notes: Notes,
    site?: string,
  ) {
    const sites = addresses.map((address) => address.site ?? getOriginSite(address.origin));
    this.site = site ?? findMostCommon(sites) ?? '';
    this.origin =
      findMostCommon(addresses.flatMap(({ origin }, i) => (sites[i] === this.site ? origin : []))) ?? '';
    this.url = options.url ?? toManifestTemplate(this.origin);
  }

  /** Returns the request to send. `base` is the start of its URL, or undefined if the request goes to the target. */
  place(request: DraftRequest): { request: DraftRequest; base: string | undefined } {
    const { origin, path, site = getOriginSite(origin) } = request;
    const { url, allHosts } = this.options;
    if (url !== undefined && site === this.site) {
      if (path === '')
        refuse('its entire URL is a variable, in which --url cannot replace the host: write it out');
      if (formatOriginHost(origin) !== formatOriginHost(this.origin))
        this.notes.add(`Requests to ${formatOriginHost(origin)} go to --url too.`);
      return {
        request: { ...request, headers: request.headers.map((pair) => this.rewriteOriginHeader(pair, url)) },
        base: undefined,
      };
    }
    if (url !== undefined && !allHosts)
      refuse(
        `--url replaces ${formatOriginHost(this.origin)} but not ${formatOriginHost(origin)}; --all-hosts loads that host too`,
      );
    // A host that is a variable is allowed, because the user chooses its value.
    if (site !== this.site && !allHosts && !hasPlaceholder(site)) refuseOtherSite(formatOriginHost(origin));
    if (origin === this.origin) return { request, base: path === '' ? origin : undefined };
    if (formatOriginHost(origin) !== formatOriginHost(this.origin))
      this.notes.add(`This test also sends load to ${formatOriginHost(origin)}.`);
    return { request, base: origin };
  }

  /** Points an Origin or Referer header at `url`, because servers check these headers against their own address. */
  private rewriteOriginHeader([name, value]: Pair, url: string): Pair {
    const [origin] = /^https?:\/\/[^/?#]+/.exec(value) ?? [];
    if (!origin || !/^(?:origin|referer)$/i.test(name) || !URL.canParse(origin) || !URL.canParse(url))
      return [name, value];
    if (hasPlaceholder(origin) || getOriginSite(origin) !== this.site || origin === new URL(url).origin)
      return [name, value];
    this.notes.add('Origin and Referer name the host of --url instead of the recorded host.');
    return [name, new URL(url).origin + value.slice(origin.length)];
  }
}
