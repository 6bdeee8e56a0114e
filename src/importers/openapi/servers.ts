import type { Mapping } from '../../manifest/merge.js';
import { refuse } from '../../runtime/errors.js';
import { coerceToList, coerceToMapping, coerceToMappings, coerceToString } from '../document.js';
import { refuseOtherSite, type DraftOptions } from '../draft/aim.js';
import type { Notes } from '../draft/notes.js';
import { getOriginSite } from '../draft/request.js';

interface Server {
  /** The origin, which is empty for a relative URL. */
  origin: string;
  /** The path, without a trailing slash. */
  path: string;
}

function parseServer(url: string): Server {
  // Many documents omit the scheme.
  const full = url
    .trim()
    .replace(/^(?:\/\/|(?=[\w-]+(?:\.[\w-]+)*\.[a-z]{2,}(?:[:/]|$)|localhost\b))/i, 'https://');
  const [, origin = '', path = ''] = /^([^/]*:\/\/[^/]*)?(?:\.(?=\/|$))?\/?(.*?)\/*$/s.exec(full) ?? [];
  return { origin, path: path && `/${path}` };
}

/** Returns the first server of an OpenAPI 3 list that is not a WebSocket, with its variables set to their defaults. */
function findFirstServer(servers: unknown): Server | undefined {
  const urls = coerceToMappings(servers).map(({ url, variables }) =>
    coerceToString(url).replace(/\{([^{}]+)\}/g, (whole, name: string) => {
      const variable = coerceToMapping(coerceToMapping(variables)[name]);
      return coerceToString(variable.default ?? coerceToList(variable.enum)[0] ?? whole);
    }),
  );
  const url = urls.find((one) => !/^wss?:/.test(one));
  return url === undefined ? undefined : parseServer(url);
}

function getMainServer({ servers, host, basePath, schemes }: Mapping): Server {
  const scheme =
    coerceToList(schemes)
      .map(coerceToString)
      .find((one) => /^https?$/.test(one)) ?? 'https';
  const origin =
    coerceToString(host) && `${scheme}://${coerceToString(host).replace(/^https?:\/\/|\/+$/g, '')}`;
  return findFirstServer(servers) ?? parseServer(`${origin}/${coerceToString(basePath).replace(/^\/+/, '')}`);
}

/**
 * Decides where operations go. `--url` replaces the hosts. If it has a path, it also replaces the main server's path.
 */
export class Servers {
  /** The value of `spec.target.url`. */
  readonly url: string;
  private readonly main: Server;
  private readonly given: Server | undefined;

  constructor(
    root: Mapping,
    private readonly options: DraftOptions,
    private readonly notes: Notes,
  ) {
    const { url } = options;
    this.main = getMainServer(root);
    if (url?.includes('?')) refuse('--url has a query, which no server of an API has: remove it');
    this.given =
      url === undefined ? undefined : url.startsWith('$(') ? { origin: url, path: '' } : parseServer(url);
    this.url = this.buildUrl(this.main);
    if (url === undefined && coerceToMappings(root.servers).length > 1)
      notes.add(`Of the document's servers, ${this.url} is loaded; --url names another.`);
  }

  /** Returns the URL that an operation's path is appended to. `servers` comes from the operation or its path. */
  getBaseUrl(servers: unknown): string {
    const own = findFirstServer(servers);
    if (!own) return this.url;
    const host = own.origin.replace(/^.*\/\//, '');
    const isOtherSite =
      getOriginSite(own.origin.toLowerCase()) !== getOriginSite(this.main.origin.toLowerCase());
    if (host !== '' && isOtherSite && !this.given && !this.options.allHosts) refuseOtherSite(host);
    if (own.origin !== '' && own.origin !== this.main.origin)
      this.notes.add(
        this.given ? `Requests to ${host} go to --url too.` : `This test also sends load to ${host}.`,
      );
    return this.buildUrl({ ...own, origin: own.origin || this.main.origin });
  }

  private buildUrl({ origin, path }: Server): string {
    const { given, main } = this;
    const isUnderMain = `${path}/`.startsWith(`${main.path}/`);
    const url =
      (given?.origin ?? origin) +
      (given?.path && isUnderMain ? given.path + path.slice(main.path.length) : path);
    if (!/^(?:https?:\/\/[^/]|\$\()/.test(url))
      refuse('the document names no server with a host: pass --url');
    if (/[{}]/.test(url))
      refuse(`the server ${url} has a variable with no default: pass --url with the complete URL`);
    return url;
  }
}
