import { BlockList, isIP } from 'node:net';
import { InputError } from '../runtime/errors.js';

/* This file chooses the proxy for the API server by the rules of Go's HTTP client, which kubectl uses. */

type Environment = Record<string, string | undefined>;

const SCHEMES = ['http:', 'https:', 'socks5:', 'socks5h:'];

export function getBareHostname({ hostname }: URL): string {
  return hostname.replace(/^\[|\]$/g, '');
}

function getPort({ port, protocol }: URL): string {
  return port || (protocol === 'https:' ? '443' : '80');
}

function isInRange(address: string, range: string): boolean {
  const [base = '', bits] = range.split('/');
  const version = isIP(address);
  const [family, longest] = version === 6 ? (['ipv6', 128] as const) : (['ipv4', 32] as const);
  const length = bits === undefined ? longest : /^\d+$/.test(bits) ? Number(bits) : Infinity;
  if (version === 0 || isIP(base) !== version || length > longest) return false;
  const list = new BlockList();
  list.addSubnet(base, length, family);
  return list.check(address, family);
}

/** Matches an entry of NO_PROXY, which is `*`, an IP range, or an address or domain with an optional port. */
function matches(entry: string, server: URL): boolean {
  const host = getBareHostname(server);
  const [, bracketed, plain, port] = /^(?:\[(.+)\]|([^:]+)):(\d*)$/.exec(entry) ?? [];
  const name = (bracketed ?? plain ?? entry).replace(/^\*\./, '.');
  if (entry === '*') return true;
  if (name === '' || (port && port !== getPort(server))) return false;
  if (isIP(host) !== 0) return isInRange(host, name);
  // A leading dot matches only subdomains.
  return name.startsWith('.') ? host.endsWith(name) : `.${host}`.endsWith(`.${name}`);
}

function parseProxy(text: string, source: string): URL {
  if (URL.canParse(text) && SCHEMES.includes(new URL(text).protocol)) return new URL(text);
  // The error does not quote the URL, because the URL may contain a password.
  throw new InputError(`${source} is not a valid proxy URL: begin it with http://, https:// or socks5://`);
}

/** Returns the cluster's `proxy-url`, or else the proxy from the environment, which is never used for loopback. */
export function chooseKubeProxy(
  server: URL,
  proxyUrl: string | undefined,
  env: Environment,
): URL | undefined {
  if (proxyUrl) return parseProxy(proxyUrl, "the kubeconfig's proxy-url");
  const variable = (name: string): string => [env[name], env[name.toLowerCase()]].find(Boolean) ?? '';
  const name = server.protocol === 'https:' ? 'HTTPS_PROXY' : 'HTTP_PROXY';
  const written = variable(name);
  const direct = ['127.0.0.0/8', '::1', ...variable('NO_PROXY').toLowerCase().split(',')];
  if (!written || server.hostname === 'localhost' || direct.some((entry) => matches(entry.trim(), server)))
    return undefined;
  return parseProxy(written.includes('://') ? written : `http://${written}`, name);
}
