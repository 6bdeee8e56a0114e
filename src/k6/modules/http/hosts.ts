import { isIP } from 'node:net';
import { normalizeHost } from '../../../api/grammar/hosts.js';
import type { K6Options } from '../../../api/spec/k6-test.js';
import type { Origin } from '../../../net/address.js';
import type { Dialer } from '../../../net/dialer.js';
import { FailureError } from '../../../net/failure.js';

/** Returns whether `name` matches a pattern of `hosts` or `blockHostnames`, which may start with `*`. */
function matchesHost(pattern: string, name: string): boolean {
  return pattern.startsWith('*') ? name.endsWith(pattern.slice(1)) : name === pattern;
}

/** The options `hosts` and `blockHostnames`. */
export class HostRules {
  /** The entries of `hosts`. An exact name comes before a pattern, and a longer pattern before a shorter one. */
  private readonly mappings: [pattern: string, address: string][];
  private readonly blocked: string[];
  private readonly routes = new WeakMap<Origin, Origin>();

  constructor(
    { hosts, blockHostnames }: Pick<K6Options, 'hosts' | 'blockHostnames'>,
    private readonly dialer: Dialer,
  ) {
    const rank = (pattern: string): number => pattern.length + (pattern.startsWith('*') ? 0 : 1000);
    this.mappings = Object.entries(hosts)
      .map(([pattern, address]): [string, string] => [pattern.toLowerCase(), address])
      .sort(([a], [b]) => rank(b) - rank(a));
    this.blocked = blockHostnames.map((pattern) => pattern.toLowerCase());
  }

  /**
   * Returns `origin` with the address to connect to. The host guard therefore checks that address, and not the name
   * that the script maps to it. Throws a FailureError if the name is blocked.
   */
  route(origin: Origin): Origin {
    if (this.mappings.length === 0 && this.blocked.length === 0) return origin;
    const routed = this.routes.get(origin) ?? this.findRoute(origin);
    this.routes.set(origin, routed).set(routed, routed);
    return routed;
  }

  private findRoute(origin: Origin): Origin {
    const name = normalizeHost(origin.hostname);
    const blockedBy = isIP(name) === 0 && this.blocked.find((pattern) => matchesHost(pattern, name));
    if (blockedBy) throw new FailureError('blocked', `${name} matches "${blockedBy}" in blockHostnames`);
    const find = (host: string): string | undefined =>
      this.mappings.find(([pattern]) => matchesHost(pattern, host))?.[1];
    const address = find(`${name}:${origin.port}`) ?? find(name);
    if (address === undefined) return origin;
    const [, host = address, port] = isIP(address) === 0 ? (/^(.*):(\d+)$/.exec(address) ?? []) : [];
    const routed = { ...origin, hostname: normalizeHost(host), port: Number(port ?? 0) || origin.port };
    // A proxy would be given the name, although the guard has checked the address.
    if (this.dialer.findProxy(routed))
      throw new FailureError(
        'proxy',
        `hosts cannot map ${name} through a proxy: add ${host} to spec.target.proxy.noProxy`,
      );
    return routed;
  }
}
