import { isConstantSource } from '../../../api/grammar/expression.js';
import { normalizeHost, parseHostPattern } from '../../../api/grammar/hosts.js';
import { parseTemplate } from '../../../api/grammar/placeholders.js';
import type { Spec } from '../../../api/spec/spec.js';
import { listRequestUrls } from '../../../api/spec/walk.js';
import { fillEnv, type Env } from '../../../engine/templates/template.js';
import { fillBaseUrl } from '../../../engine/templates/url.js';
import { HostList, type HostGuard } from '../../../net/host-guard.js';
import { InputError, getErrorMessage } from '../../../runtime/errors.js';
import { findSite } from '../../../text/site.js';

/** Returns the host of a written URL, unless the host depends on a value that is known only during the run. */
function findHost(written: string | undefined, env: Env): string | undefined {
  // "^" is valid anywhere in a URL except in the host and port.
  const template = parseTemplate(written ?? '').map((part) =>
    typeof part === 'string' || isConstantSource(part.source) ? part : '^',
  );
  const url = URL.parse(fillBaseUrl(template, env));
  return url ? normalizeHost(url.hostname) : undefined;
}

/** Decides which hosts a redirect may lead to. */
export class RedirectPolicy {
  private readonly named: Set<string | undefined>;
  private readonly listed: HostList;
  private readonly targetHost: string | undefined;

  /** Throws an InputError if `target.redirectHosts` is invalid. */
  constructor(
    spec: Spec,
    env: Env,
    private readonly guard: HostGuard,
  ) {
    const { target = {} } = spec;
    try {
      this.listed = new HostList(
        target.redirectHosts?.map((host) => parseHostPattern(fillEnv(host, env))) ?? [],
      );
    } catch (error) {
      throw new InputError(`spec.target.redirectHosts: ${getErrorMessage(error)}`);
    }
    this.targetHost = findHost(target.url, env);
    this.named = new Set(listRequestUrls(spec).map(({ value }) => findHost(value, env)));
  }

  /**
   * Returns whether a redirect to `hostname` is allowed. `first` is the host of the original request, which acts as the
   * target in a test without `target.url`.
   */
  allows(hostname: string, first: string): boolean {
    const host = normalizeHost(hostname);
    if (host === normalizeHost(first) || this.named.has(host) || this.listed.has(host)) return true;
    // The dialer refuses such a host as `blocked`, which `redirectHosts` could not change.
    if (this.guard.findNameRefusal(host) !== undefined) return true;
    return findSite(host) === findSite(this.targetHost ?? normalizeHost(first));
  }
}
