import { refuse } from '../../runtime/errors.js';
import type { Notes } from './notes.js';
import { commonest, siteOf, type Pair, type Request } from './request.js';
import { hasPlaceholder, templateOf } from './text.js';

export interface AimOptions {
  /** Takes the place of the site in the file. */
  url?: string;
  allHosts?: boolean;
}

export function hostOf(origin: string): string {
  return templateOf(origin).replace(/^https?:\/\//, '');
}

/** Decides where each request goes. With `--url`, none goes to the site in the file, under any of its names. */
export class Aim {
  /** `spec.target.url`. */
  readonly url: string;
  private readonly origin: string;
  private readonly site: string;

  /** `origins` has one entry for each request. The target is the commonest host of the commonest site. */
  constructor(
    origins: readonly string[],
    private readonly options: AimOptions,
    private readonly notes: Notes,
    site?: string,
  ) {
    this.site = site ?? commonest(origins.map(siteOf)) ?? '';
    this.origin = commonest(origins.filter((origin) => siteOf(origin) === this.site)) ?? '';
    this.url = options.url ?? templateOf(this.origin);
  }

  /** The request as it is to be sent, and the start of its URL unless that is the target's. */
  place(request: Request): { request: Request; base: string | undefined } {
    const { origin, path } = request;
    const { url, allHosts } = this.options;
    if (url !== undefined && siteOf(origin) === this.site) {
      if (path === '')
        refuse('its whole URL is a variable, in which --url cannot replace the host: write it out');
      if (hostOf(origin) !== hostOf(this.origin))
        this.notes.add(`Requests to ${hostOf(origin)} go to --url too.`);
      return {
        request: { ...request, headers: request.headers.map((pair) => this.moved(pair, url)) },
        base: undefined,
      };
    }
    if (origin === this.origin) return { request, base: path === '' ? origin : undefined };
    if (url !== undefined && !allHosts)
      refuse(
        `--url stands for ${hostOf(this.origin)} and not for ${hostOf(origin)}; --all-hosts loads that host too`,
      );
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
