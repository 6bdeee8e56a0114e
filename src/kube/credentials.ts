import { readFileSync } from 'node:fs';
import type { OutgoingHttpHeaders } from 'node:http';
import type { RequestOptions } from 'node:https';
import { isDeepStrictEqual } from 'node:util';
import { InputError, getErrorMessage } from '../runtime/errors.js';
import { runExecPlugin } from './exec-plugin.js';
import type { KubeUser } from './kubeconfig-files.js';
import type { KubeContext } from './kubeconfig.js';

/** The options of a request to the API server: its TLS settings, its authorization and an agent. */
export type Credential = Omit<RequestOptions, 'headers'> & { headers: OutgoingHttpHeaders };

/** How often a token file or an auth-provider is read again. The kubelet replaces a token well before it expires. */
const REFRESH_MS = 60_000;

export function buildImpersonationHeaders(user: KubeUser): OutgoingHttpHeaders {
  const escaped = (key: string): string =>
    encodeURIComponent(key).replace(/[()]/g, (c) => (c === '(' ? '%28' : '%29'));
  const headers: [string, (string | undefined)[] | undefined][] = [
    ['user', [user.as]],
    ['uid', [user['as-uid']]],
    ['group', user['as-groups']],
    ...Object.entries(user['as-user-extra'] ?? {}).map(([key, values]): [string, string[] | undefined] => [
      `extra-${escaped(key)}`,
      values,
    ]),
  ];
  return Object.fromEntries(
    headers.flatMap(([name, values = []]) => {
      // Node writes a header's characters as Latin-1, and the API server reads UTF-8.
      const lines = values.flatMap((value) => (value ? Buffer.from(value).toString('latin1') : []));
      return lines.length > 0 ? [[`impersonate-${name}`, lines]] : [];
    }),
  );
}

/** Returns the user's token. `tokenFile` takes precedence over `token` if the file can be read. */
function readToken({ token, tokenFile }: KubeUser): string | undefined {
  if (!tokenFile) return token;
  try {
    const found = readFileSync(tokenFile, 'utf8').trim();
    if (found === '') throw new Error(`${tokenFile} is empty`);
    return found;
  } catch (error) {
    if (token) return token;
    throw new InputError(`the kubeconfig's tokenFile cannot be read: ${getErrorMessage(error)}`);
  }
}

/** Chooses the credential that kubectl would use. Resolves to the credential and its expiry in epoch milliseconds. */
async function chooseCredential({ server, cluster, user }: KubeContext): Promise<[KubeUser, number]> {
  // Like kubectl, Onrush sends no credential over plain HTTP.
  if (server.protocol !== 'https:') return [{}, Infinity];
  const token = readToken(user);
  const provider = token || user.username ? undefined : user['auth-provider'];
  if (provider && !['oidc', 'gcp', 'azure'].includes(provider.name ?? ''))
    throw new InputError(
      `the kubeconfig's auth-provider "${provider.name ?? ''}" is unknown: use an exec plugin`,
    );
  const isStatic = token ?? user.username ?? user['client-certificate'] ?? user['client-certificate-data'];
  if (user.exec && !isStatic) return runExecPlugin(user.exec, cluster);
  const chosen = { ...user, token, 'auth-provider': provider, exec: undefined, as: undefined };
  return [{ ...chosen, password: user.password ?? '' }, Date.now() + REFRESH_MS];
}

/** Uses the official client to load the certificates, authorize the user and create an agent. */
async function applyKubeconfig({ server, cluster, proxy }: KubeContext, user: KubeUser): Promise<Credential> {
  // Even this part of the package is large, so it is not loaded until the first request.
  const { KubeConfig } = await import('@kubernetes/client-node/dist/config.js');
  const { newClusters, newUsers } = await import('@kubernetes/client-node/dist/config_types.js');
  const normalized = {
    ...cluster,
    server: server.href,
    // With socks5h the proxy resolves the server's name, as it does for kubectl.
    'proxy-url': proxy?.href.replace(/^socks5:/, 'socks5h:'),
    // The client refuses http:// without this setting.
    'insecure-skip-tls-verify': server.protocol === 'http:' || cluster['insecure-skip-tls-verify'],
    // The transport sets the server name, because the client would send even an IP address as a TLS server name.
    'tls-server-name': undefined,
  };
  const config = new KubeConfig();
  config.loadFromOptions({
    clusters: newClusters([{ name: 'chosen', cluster: normalized }]),
    users: newUsers([{ name: 'chosen', user }]),
    contexts: [{ name: 'chosen', cluster: 'chosen', user: 'chosen' }],
    currentContext: 'chosen',
  });
  const credential: Credential = { headers: {} };
  await config.applyToHTTPSOptions(credential);
  if (user['auth-provider'] && !credential.headers.Authorization)
    throw new Error('its auth-provider has no valid token; log in again');
  return credential;
}

/** Caches a user's credential. Concurrent requests share one fetch, which is repeated on expiry or rejection. */
export class Credentials {
  private held: Credential | undefined;
  private expiresAt = 0;
  private pending: Promise<Credential> | undefined;

  constructor(private readonly context: KubeContext) {}

  async getCurrent(): Promise<Credential> {
    if (this.held && Date.now() < this.expiresAt) return this.held;
    return (this.pending ??= this.obtain().finally(() => (this.pending = undefined)));
  }

  /** Refreshes the credential after a 401. Resolves to the new credential, or to undefined if it has not changed. */
  async replace(refused: Credential): Promise<Credential | undefined> {
    if (this.held === refused) this.held = undefined;
    const next = await this.getCurrent();
    return isDeepStrictEqual([next.headers, next.cert], [refused.headers, refused.cert]) ? undefined : next;
  }

  private async obtain(): Promise<Credential> {
    try {
      const [user, expiresAt] = await chooseCredential(this.context);
      this.held = await applyKubeconfig(this.context, user);
      this.expiresAt = expiresAt;
      return this.held;
    } catch (error) {
      throw error instanceof InputError
        ? error
        : new InputError(`the kubeconfig cannot be used: ${getErrorMessage(error)}`);
    }
  }
}
