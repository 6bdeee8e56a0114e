import type { Mapping } from '../../manifest/merge.js';
import { refuse } from '../../runtime/errors.js';
import { itemsOf, mappingOf, mappingsOf, stringOf } from '../document.js';
import { refuseOtherSite, type DraftOptions } from '../draft/aim.js';
import type { Notes } from '../draft/notes.js';
import { siteOf } from '../draft/request.js';

interface Server {
  /** Empty for a relative URL. */
  origin: string;
  /** Without a final slash. */
  path: string;
}

function serverAt(url: string): Server {
  // Many documents leave the scheme out.
  const full = url
    .trim()
    .replace(/^(?:\/\/|(?=[\w-]+(?:\.[\w-]+)*\.[a-z]{2,}(?:[:/]|$)|localhost\b))/i, 'https://');
  const [, origin = '', path = ''] = /^([^/]*:\/\/[^/]*)?(?:\.(?=\/|$))?\/?(.*?)\/*$/s.exec(full) ?? [];
  return { origin, path: path && `/${path}` };
}

/** The first of an OpenAPI 3 list, with its variables at their defaults. */
function firstOf(servers: unknown): Server | undefined {
  const urls = mappingsOf(servers).map(({ url, variables }) =>
    stringOf(url).replace(/\{([^{}]+)\}/g, (whole, name: string) => {
      const variable = mappingOf(mappingOf(variables)[name]);
      return stringOf(variable.default ?? itemsOf(variable.enum)[0] ?? whole);
    }),
  );
  const url = urls.find((one) => !/^wss?:/.test(one));
  return url === undefined ? undefined : serverAt(url);
}

function mainServerOf({ servers, host, basePath, schemes }: Mapping): Server {
  const scheme =
    itemsOf(schemes)
      .map(stringOf)
      .find((one) => /^https?$/.test(one)) ?? 'https';
  const origin = stringOf(host) && `${scheme}://${stringOf(host).replace(/^https?:\/\/|\/+$/g, '')}`;
  return firstOf(servers) ?? serverAt(`${origin}/${stringOf(basePath).replace(/^\/+/, '')}`);
}

/** Where the operations go. A `--url` with no path replaces the hosts, and one with a path the main server's path too. */
export class Servers {
  /** `spec.target.url`. */
  readonly url: string;
  private readonly main: Server;
  private readonly given: Server | undefined;

  constructor(
    root: Mapping,
    private readonly options: DraftOptions,
    private readonly notes: Notes,
  ) {
    const { url } = options;
    this.main = mainServerOf(root);
    if (url?.includes('?')) refuse('--url has a query, which no server of an API has: remove it');
    this.given =
      url === undefined ? undefined : url.startsWith('$(') ? { origin: url, path: '' } : serverAt(url);
    this.url = this.urlOf(this.main);
    if (url === undefined && mappingsOf(root.servers).length > 1)
      notes.add(`Of the document's servers, ${this.url} is loaded; --url names another.`);
  }

  /** The URL that an operation's path is added to. `servers` are its own or its path's. */
  baseOf(servers: unknown): string {
    const own = firstOf(servers);
    if (!own) return this.url;
    const host = own.origin.replace(/^.*\/\//, '');
    const isOtherSite = siteOf(own.origin.toLowerCase()) !== siteOf(this.main.origin.toLowerCase());
    if (host !== '' && isOtherSite && !this.given && !this.options.allHosts) refuseOtherSite(host);
    if (own.origin !== '' && own.origin !== this.main.origin)
      this.notes.add(
        this.given ? `Requests to ${host} go to --url too.` : `This test also sends load to ${host}.`,
      );
    return this.urlOf({ ...own, origin: own.origin || this.main.origin });
  }

  private urlOf({ origin, path }: Server): string {
    const { given, main } = this;
    const isUnderMain = `${path}/`.startsWith(`${main.path}/`);
    const url =
      (given?.origin ?? origin) +
      (given?.path && isUnderMain ? given.path + path.slice(main.path.length) : path);
    if (!/^(?:https?:\/\/[^/]|\$\()/.test(url))
      refuse('the document names no server with a host: pass --url');
    if (/[{}]/.test(url))
      refuse(`the server ${url} has a variable with no default: pass --url with the whole of it`);
    return url;
  }
}
