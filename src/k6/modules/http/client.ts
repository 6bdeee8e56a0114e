import { normalizeHost } from '../../../api/grammar/hosts.js';
import type { K6Options } from '../../../api/spec/k6-test.js';
import type { User } from '../../../engine/users/user.js';
import type { Address, Origin } from '../../../net/address.js';
import { classifyFailure } from '../../../net/failure.js';
import type { HttpExchange } from '../../../protocols/http/message/exchange.js';
import type { Request } from '../../../protocols/http/message/message.js';
import type { HttpContext } from '../../../protocols/http/session/context.js';
import { buildRedirectRequest } from '../../../protocols/http/session/redirect.js';
import { READY_PATH } from '../../../protocols/http/session/target.js';
import { VERSION } from '../../../runtime/version.js';
import { encodeHeaderValue } from '../../../text/http.js';
import type { Activity } from '../../vu/activity.js';
import type { Host } from '../../vu/host.js';
import type { Script } from '../../vu/script.js';
import { HostRules } from './hosts.js';
import { StepNames } from './step-names.js';

/** Lists the hosts of the URLs that are written in a script or in its environment. */
function listNamedHosts({ bundle, environment }: Script): Set<string> {
  const text = [bundle.code, ...Object.values(environment.env)].join('\n');
  const urls = text.matchAll(/\b(?:http|ws)s?:\/\/(?:[^\s/@'"`]*@)?([\w.-]+|\[[\da-f:.]+\])/gi);
  return new Set(Array.from(urls, ([, host = '']) => normalizeHost(host)));
}

/** Builds the requests of one worker's VUs, by the script's options and `spec.target`. */
export class Client {
  readonly http: HttpContext;
  readonly options: K6Options;
  private readonly hosts: HostRules;
  private readonly userAgent: string;
  /** The origin of the last URL without credentials. Most URLs begin with it, and need no parsing. */
  private lastOrigin: Origin | undefined;
  private readonly stepNames = new Map<string, StepNames>();

  constructor(private readonly host: Host) {
    this.http = host.http;
    this.options = host.spec.k6Test.options;
    this.hosts = new HostRules(this.options, host.shared.dialer);
    this.userAgent = encodeHeaderValue(this.options.userAgent ?? `onrush/${VERSION}`);
  }

  getStepNames(scenario: string): StepNames {
    let names = this.stepNames.get(scenario);
    if (!names) this.stepNames.set(scenario, (names = new StepNames(this.host.shared.recorder, scenario)));
    return names;
  }

  /** Returns whether a request to `origin` is sure to use HTTP/1.1. */
  usesHttp1({ secure }: Origin): boolean {
    return !(this.host.spec.target?.http2 ?? secure);
  }

  /** Returns a request with only the default headers. Throws a FailureError if the URL is invalid or blocked. */
  createRequest(method: string, url: string, user: User): Request {
    const { target } = this.http;
    const { origin, path } = this.resolveAddress(url);
    const headers: Record<string, string> = { host: origin.host };
    if (this.userAgent !== '') headers['user-agent'] = this.userAgent;
    if (origin.authorization) headers.authorization = origin.authorization;
    target.addOwnHeaders(headers, origin, user);
    return { origin: this.hosts.route(origin), path, method, headers, body: undefined, wire: undefined };
  }

  /**
   * Returns the request that follows a redirect, or marks the exchange as failed. A redirect may lead to the site of
   * the call's `first` request, to a host that the script names, and wherever it may lead in any other test.
   */
  redirect(
    request: Request,
    exchange: HttpExchange,
    first: Request,
    { vu, user }: Activity,
  ): Request | undefined {
    const { redirects, target } = this.http;
    const firstHost = new URL(first.origin.href).hostname;
    let refused: string | undefined;
    const allows = (host: string): boolean => {
      const isNamed = vu.script.getState(listNamedHosts).has(normalizeHost(host));
      if (!isNamed && !redirects?.allows(host, firstHost)) refused = host;
      return refused === undefined;
    };
    // The call counts its own redirects, because a script sets their limit.
    const next = buildRedirectRequest({ ...request, via: undefined }, exchange, { allows });
    if (refused !== undefined)
      exchange.failure = {
        kind: 'redirects',
        message: `the redirect to ${refused} was not followed, because the script does not name that host or its site. To send load to it, add it to spec.target.redirectHosts; to accept the redirect, set redirects: 0 in the request's params`,
      };
    if (!next) return undefined;
    if (next.origin.href !== request.origin.href) target.addOwnHeaders(next.headers, next.origin, user);
    try {
      return { ...next, origin: this.hosts.route(next.origin) };
    } catch (error) {
      exchange.failure = classifyFailure(error);
      return undefined;
    }
  }

  private resolveAddress(url: string): Address {
    const { lastOrigin: origin } = this;
    const path = origin && url.startsWith(origin.href) ? url.slice(origin.href.length) : '';
    if (origin && READY_PATH.test(path)) return { origin, path };
    const address = this.http.target.resolveAddress(url);
    if (!address.origin.authorization) this.lastOrigin = address.origin;
    return address;
  }
}

const createClient = (host: Host): Client => new Client(host);

export function getClient({ host }: Activity): Client {
  return host.getState(createClient);
}
