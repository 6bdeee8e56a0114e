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

/** Parses the URL of a server. A relative URL is resolved against `source`, from which the document was fetched. */
function parseServer(url: string, source?: URL): Server {
  // Many documents omit the scheme.
  const written = url
    .trim()
    .replace(
      /^(?:\/\/|(?=[\w-]+(?:\.[\w-]+)*\.[a-z]{2,}(?:[:/]|$)|localhost\b))/i,
      `${source?.protocol ?? 'https:'}//`,
    );
  const isRelative = !/:\/\/|[{}]/.test(written);
  const full = (source && isRelative ? URL.parse(written || '/', source.href)?.href : undefined) ?? written;
  const [, origin = '', path = ''] = /^([^/]*:\/\/[^/]*)?(?:\.(?=\/|$))?\/?(.*?)\/*$/s.exec(full) ?? [];
  return { origin, path: path && `/${path}` };
}

/**
 * Returns the first server of an OpenAPI 3 list that is not a WebSocket, with its variables set to their defaults. The
 * server that the document was fetched from is preferred.
 */
function findFirstServer(servers: unknown, source: URL | undefined): Server | undefined {
  const urls = coerceToMappings(servers).map(({ url, variables }) =>
    coerceToString(url).replace(/\{([^{}]+)\}/g, (whole, name: string) => {
      const variable = coerceToMapping(coerceToMapping(variables)[name]);
      return coerceToString(variable.default ?? coerceToList(variable.enum)[0] ?? whole);
    }),
  );
  const usable = urls.filter((url) => !/^wss?:/.test(url)).map((url) => parseServer(url, source));
  return usable.find(({ origin }) => origin === source?.origin) ?? usable[0];
}

function getMainServer({ servers, host, basePath, schemes }: Mapping, source: URL | undefined): Server {
  const scheme =
    coerceToList(schemes)
      .map(coerceToString)
      .filter((one) => /^https?$/.test(one))
      .sort((a, b) => Number(`${b}:` === source?.protocol) - Number(`${a}:` === source?.protocol))[0] ??
    source?.protocol.slice(0, -1) ??
    'https';
  const origin =
    coerceToString(host) && `${scheme}://${coerceToString(host).replace(/^https?:\/\/|\/+$/g, '')}`;
  return (
    findFirstServer(servers, source) ??
    parseServer(`${origin}/${coerceToString(basePath).replace(/^\/+/, '')}`, source)
  );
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
    private readonly source?: URL,
  ) {
    const { url } = options;
    this.main = getMainServer(root, source);
    if (url?.includes('?')) refuse('--url has a query, which no server of an API has: remove it');
    this.given =
      url === undefined ? undefined : url.startsWith('$(') ? { origin: url, path: '' } : parseServer(url);
    this.url = this.buildUrl(this.main);
    if (url !== undefined) return;
    if (source && this.main.origin !== source.origin)
      notes.add(
        `The load goes to ${this.url}, as the document says, and not to ${source.origin}; --url names another server.`,
      );
    else if (coerceToMappings(root.servers).length > 1)
      notes.add(`Of the document's servers, ${this.url} is loaded; --url names another.`);
    else if (source && (root.servers ?? root.host ?? root.basePath) === undefined)
      notes.add(
        `The document names no server, so its paths are appended to ${this.url}; --url names another.`,
      );
  }

  /** Returns the URL that an operation's path is appended to. `servers` comes from the operation or its path. */
  getBaseUrl(servers: unknown): string {
    const own = findFirstServer(servers, this.source);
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
    // A document must not be able to put the user's environment variables in a request.
    if ((given ? path : origin + path).includes('$(')) refuse('the URL of its server holds a placeholder');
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
