import { parseTemplate } from '../../../api/grammar/placeholders.js';
import { listTemplateReferences } from '../../../api/spec/reads.js';
import type { TargetSpec } from '../../../api/spec/target.js';
import { compileHeaders, type HeaderTexts } from '../../../engine/templates/header.js';
import { fill, isFixed, NO_SCOPE, type Env, type TemplateScope } from '../../../engine/templates/template.js';
import { fillBaseUrl, mergeUrlQuery } from '../../../engine/templates/url.js';
import { parseAddress, asHttpUrl, type Address, type Origin } from '../../../net/address.js';
import { FailureError } from '../../../net/failure.js';
import { ACCEPTED_ENCODINGS } from '../../../net/unpack.js';
import { InputError, getErrorMessage } from '../../../runtime/errors.js';
import { VERSION } from '../../../runtime/version.js';

/** Matches a path that needs no encoding and has no fragment, as nearly all paths do. */
export const READY_PATH = /^\/[\x21\x22\x24-\x7e]*$/;

/** The compiled `spec.target`: the base URL for paths, and the default headers of requests. */
export class Target {
  /** Whether the target's headers are the same for every request. */
  readonly fixed: boolean;
  /** `target.url` as written. */
  readonly written: string | undefined;
  readonly origin: Origin | undefined;
  private readonly headers: HeaderTexts;
  /** The headers for user 0, which runs outside iterations: `startWhen`, and the run and worker hooks. */
  private readonly headersOutsideIterations: HeaderTexts;
  /** The URL without its query. */
  private readonly base: string | undefined;
  /** `base` without a trailing slash. */
  private readonly prefix: string;
  /** The path of `prefix`, encoded for the request line. */
  private readonly prefixPath: string;
  private readonly query: string;
  private readonly defaultHeaders: Record<string, string>;

  /**
   * `spareRows` supplies data to headers outside iterations. There, a header is omitted if its data set has no spare
   * row.
   */
  constructor(
    { url, headers = {}, connections, http2 }: TargetSpec,
    env: Env,
    spareRows: TemplateScope['rows'] = {},
  ) {
    this.written = url;
    const filled = url && asHttpUrl(fillBaseUrl(url, env));
    try {
      this.origin = filled === undefined ? undefined : parseAddress(filled).origin;
    } catch (error) {
      throw new InputError(`spec.target.url: ${getErrorMessage(error)}`);
    }
    this.base = filled?.replace(/[?#].*/s, '');
    this.prefix = this.base?.replace(/\/$/, '') ?? '';
    this.prefixPath = this.origin ? parseAddress(`${this.prefix}/`).path.slice(0, -1) : '';
    this.query = /^[^?#]*\?([^#]*)/.exec(filled ?? '')?.[1] ?? '';
    this.headers = compileHeaders(headers, env);
    this.fixed = this.headers.every(([, value]) => isFixed(value));
    const fillable = Object.entries(headers).filter(([, value]) =>
      listTemplateReferences(() => parseTemplate(value)).every(
        ({ path: [root, set = ''] }) => root !== 'data' || spareRows[set],
      ),
    );
    const spare = { ...NO_SCOPE, rows: spareRows };
    this.headersOutsideIterations = compileHeaders(Object.fromEntries(fillable), env).map(([name, value]) => [
      name,
      () => fill(value, spare),
    ]);
    this.defaultHeaders = {
      'user-agent': `onrush/${VERSION}`,
      accept: '*/*',
      'accept-encoding': ACCEPTED_ENCODINGS,
      ...(connections?.keepAlive === false && !http2 && { connection: 'close' }),
    };
  }

  /** Resolves a full URL, or a path or query that is appended to the target's URL. */
  resolveAddress(urlOrPath: string): Address {
    const { origin } = this;
    if (origin && this.query === '' && READY_PATH.test(urlOrPath))
      return { origin, path: this.prefixPath + urlOrPath };
    const isPath = urlOrPath.startsWith('/');
    if (!isPath && !urlOrPath.startsWith('?')) return parseAddress(urlOrPath);
    if (this.base === undefined)
      throw new FailureError('request', `"${urlOrPath}" is only a path: set target.url`);
    const rest = this.query === '' ? urlOrPath : mergeUrlQuery(urlOrPath, this.query);
    return parseAddress((isPath ? this.prefix : this.base) + rest);
  }

  /** Returns a new set of headers for a request to `origin`. */
  buildHeaders(origin: Origin, scope: TemplateScope): Record<string, string> {
    const headers: Record<string, string> = { host: origin.host, ...this.defaultHeaders };
    if (origin.authorization) headers.authorization = origin.authorization;
    this.addOwnHeaders(headers, origin, scope);
    return headers;
  }

  /** Adds `target.headers` to `headers`, if `origin` is the target's origin. */
  addOwnHeaders(headers: Record<string, string>, origin: Origin, scope: TemplateScope): void {
    if (origin.href !== this.origin?.href) return;
    for (const [name, value] of scope.id === 0 ? this.headersOutsideIterations : this.headers)
      headers[name] = fill(value, scope);
  }
}
