import { readFileSync } from 'node:fs';
import type { OutgoingHttpHeaders } from 'node:http';
import { InputError, messageOf } from '../runtime/errors.js';
import { runExecPlugin, type Credential } from './exec-plugin.js';
import type { User } from './kubeconfig-files.js';
import { pemOf, type Context } from './kubeconfig.js';

/** The kubelet replaces a service account's token well before it expires. */
const TOKEN_FILE_MS = 60_000;
const AUTH_PROVIDERS = ['oidc', 'gcp', 'azure'];

export function impersonationOf(user: User): OutgoingHttpHeaders {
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

/** `tokenFile` wins over `token` whenever it can be read. */
function tokenOf({ token, tokenFile }: User): string | undefined {
  if (!tokenFile) return token;
  try {
    const found = readFileSync(tokenFile, 'utf8').trim();
    if (found === '') throw new Error(`${tokenFile} is empty`);
    return found;
  } catch (error) {
    if (token) return token;
    throw new InputError(`the kubeconfig's tokenFile cannot be read: ${messageOf(error)}`);
  }
}

/** The older `auth-provider` entries are left to the official client, which is loaded only for them. */
async function providerOf({ name = '', config }: NonNullable<User['auth-provider']>): Promise<Credential> {
  try {
    if (!AUTH_PROVIDERS.includes(name)) throw new Error('it is unknown; use an exec plugin');
    const official = new (await import('@kubernetes/client-node')).KubeConfig();
    official.loadFromClusterAndUser(
      { name: 'cluster', server: 'https://unused', skipTLSVerify: false },
      { name: 'user', authProvider: { name, config } },
    );
    const headers: Record<string, string | undefined> = {};
    await official.applyToHTTPSOptions({ headers });
    if (!headers.Authorization) throw new Error('it has no valid token; log in again');
    // It keeps the token in `config` and renews it there, so it is asked for every request.
    return { authorization: headers.Authorization, expiresAt: 0 };
  } catch (error) {
    throw new InputError(`the kubeconfig's auth-provider "${name}" cannot be used: ${messageOf(error)}`);
  }
}

async function obtain({ server, cluster, user }: Context): Promise<Credential> {
  // As with kubectl, no credential is sent in the clear.
  if (server.protocol !== 'https:') return {};
  const cert = pemOf(user, 'client-certificate');
  const pair = cert && { cert, key: pemOf(user, 'client-key') };
  const token = tokenOf(user);
  const expiresAt = user.tokenFile ? Date.now() + TOKEN_FILE_MS : undefined;
  if (token) return { ...pair, authorization: `Bearer ${token}`, expiresAt };
  const basic = Buffer.from(`${user.username ?? ''}:${user.password ?? ''}`).toString('base64');
  if (user.username) return { ...pair, authorization: `Basic ${basic}` };
  if (user['auth-provider']) return { ...pair, ...(await providerOf(user['auth-provider'])) };
  return pair ?? (user.exec ? runExecPlugin(user.exec, cluster) : {});
}

/** A user's credential: obtained once however many requests wait, and again when it expires or is refused. */
export class Credentials {
  private held: Credential | undefined;
  private pending: Promise<Credential> | undefined;

  constructor(private readonly context: Context) {}

  async current(): Promise<Credential> {
    if (this.held && Date.now() < (this.held.expiresAt ?? Infinity)) return this.held;
    this.pending ??= obtain(this.context)
      .then((credential) => (this.held = credential))
      .finally(() => (this.pending = undefined));
    return this.pending;
  }

  /** After a 401. Resolves to a different credential, if there is one to try. */
  async replace(refused: Credential): Promise<Credential | undefined> {
    if (this.held === refused) this.held = undefined;
    const next = await this.current();
    const same = next.authorization === refused.authorization && String(next.cert) === String(refused.cert);
    return same ? undefined : next;
  }
}
