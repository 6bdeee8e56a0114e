import { bareHost, HostList, parseHostPattern, type HostGuard } from '../../api/installation/hosts.js';
import type { Spec } from '../../api/spec/spec.js';
import type { TargetSpec } from '../../api/spec/target.js';
import { listRequestUrls } from '../../api/validation/refused-hosts.js';
import { InputError, messageOf } from '../../runtime/errors.js';
import { findSite } from '../../text/site.js';
import { fillEnv, type Env } from '../steps/template.js';
import { fillBaseUrl } from '../steps/url.js';

/** Returns the host of a written URL, unless the host depends on a value that is known only during the run. */
function findHost(written: string | undefined, env: Env): string | undefined {
  // A URL may have "^" anywhere but in its host and port.
  const url = URL.parse(fillBaseUrl(written?.replace(/\$\((?!env\.)[^)]*\)/g, '^') ?? '', env));
  return url ? bareHost(url.hostname) : undefined;
}

/** Decides which hosts a redirect may lead to. */
export class RedirectPolicy {
  private readonly named = new Set<string | undefined>();
  private readonly listed: HostList;
  private readonly targetHost: string | undefined;

  /** Throws an InputError. */
  constructor(
    target: TargetSpec,
    private readonly env: Env,
    private readonly guard: HostGuard,
  ) {
    try {
      this.listed = new HostList(
        target.redirectHosts?.map((host) => parseHostPattern(fillEnv(host, env))) ?? [],
      );
    } catch (error) {
      throw new InputError(`spec.target.redirectHosts: ${messageOf(error)}`);
    }
    this.targetHost = findHost(target.url, env);
    this.allowHostsIn({ target });
  }

  allowHostsIn(spec: Spec): void {
    for (const { value } of listRequestUrls(spec)) this.named.add(findHost(value, this.env));
  }

  /** `first` is the host of the request that was redirected. It stands for the target in a test without `target.url`. */
  allows(hostname: string, first: string): boolean {
    const host = bareHost(hostname);
    if (host === bareHost(first) || this.named.has(host) || this.listed.has(host)) return true;
    // The dialer refuses such a host as `blocked`, which `redirectHosts` could not change.
    if (this.guard.refusalOfName(host) !== undefined) return true;
    return findSite(host) === findSite(this.targetHost ?? bareHost(first));
  }
}
