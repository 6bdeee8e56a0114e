import { refuse } from '../../runtime/errors.js';
import type { Notes } from './notes.js';
import { commonest, siteOf, type Address, type Pair, type Request } from './request.js';
import { hasPlaceholder, templateOf } from './text.js';

/** The options of every importer. */
export interface DraftOptions {
  name?: string;
  /** Takes the place of the site in the file. */
  url?: string;
  allHosts?: boolean;
}

export function hostOf(origin: string): string {
  return templateOf(origin).replace(/^https?:\/\//, '');
}

export function refuseOtherSite(host: string): never {
  refuse(`${host} is another site, which --all-hosts keeps`);
}

/** Decides where each request goes. With `--url`, none goes to the site in the file, under any of its names. */
export class Aim {
  /** `spec.target.url`. */
  readonly url: string;
  private readonly origin: string;
  private readonly site: string;

  /** `addresses` has one entry for each request. The target is the commonest host of the commonest site. */
  constructor(
    addresses: readonly Pick<Address, 'origin' | 'site'>[],
    private readonly options: DraftOptions,
    private readonly notes: Notes,
    site?: string,
  ) {
    const sites = addresses.map((address) => address.site ?? siteOf(address.origin));
    this.site = site ?? commonest(sites) ?? '';
    this.origin =
      commonest(addresses.flatMap(({ origin }, i) => (sites[i] === this.site ? origin : []))) ?? '';
    this.url = options.url ?? templateOf(this.origin);
  }

  /** The request as it is to be sent, and the start of its URL unless that is the target's. */
  place(request: Request): { request: Request; base: string | undefined } {
    const { origin, path, site = siteOf(origin) } = request;
    const { url, allHosts } = this.options;
    if (url !== undefined && site === this.site) {
      if (path === '')
        refuse('its whole URL is a variable, in which --url cannot replace the host: write it out');
      if (hostOf(origin) !== hostOf(this.origin))
        this.notes.add(`Requests to ${hostOf(origin)} go to --url too.`);
      return {
        request: { ...request, headers: request.headers.map((pair) => this.moved(pair, url)) },
        base: undefined,
      };
    }
    if (url !== undefined && !allHosts)
      refuse(
        `--url stands for ${hostOf(this.origin)} and not for ${hostOf(origin)}; --all-hosts loads that host too`,
      );
    // The user chooses the host that a variable stands for.
    if (site !== this.site && !allHosts && !hasPlaceholder(site)) refuseOtherSite(hostOf(origin));
    if (origin === this.origin) return { request, base: path === '' ? origin : undefined };
    if (hostOf(origin) !== hostOf(this.origin))
      this.notes.add(`This test also sends load to ${hostOf(origin)}.`);
    return { request, base: origin };
  }

  /** Servers check these headers against their own address. */
  private moved([name, value]: Pair, url: string): Pair {
    const [origin] = /^https?:\/\/[^/?#]+/.exec(value) ?? [];
    if (!origin || !/^(?:origin|referer)$/i.test(name) || !URL.canParse(origin) || !URL.canParse(url))
      return [name, value];
    if (hasPlaceholder(origin) || siteOf(origin) !== this.site || origin === new URL(url).origin)
      return [name, value];
    this.notes.add('Origin and Referer name the host of --url in place of the recorded one.');
    return [name, new URL(url).origin + value.slice(origin.length)];
  }
}
