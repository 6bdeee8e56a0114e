import { existsSync, readFileSync } from 'node:fs';
import { isIPv6 } from 'node:net';
import { InputError, messageOf } from '../runtime/errors.js';
import { loadKubeconfig, type Cluster, type Kubeconfig, type User } from './kubeconfig-files.js';

/* Chooses the cluster, the user and the namespace that kubectl would, and refuses what it would refuse. */

export interface KubeOptions {
  kubeconfig?: string;
  context?: string;
}

export interface Context {
  server: URL;
  cluster: Cluster;
  user: User;
  namespace: string;
}

const SERVICE_ACCOUNT = '/var/run/secrets/kubernetes.io/serviceaccount';

/** A PEM field, which a kubeconfig gives as a path or, with `-data` after its name, in base64. */
export function pemOf<K extends string>(
  entry: Partial<Record<NoInfer<K | `${K}-data`>, string>>,
  field: K,
): Buffer | undefined {
  const [path, data] = [entry[field], entry[`${field}-data`]];
  if (path && data) throw new InputError(`the kubeconfig sets both ${field} and ${field}-data: remove one`);
  if (data) return Buffer.from(data, 'base64');
  try {
    return path ? readFileSync(path) : undefined;
  } catch (error) {
    throw new InputError(`the kubeconfig's ${field} cannot be read: ${messageOf(error)}`);
  }
}

function podContext(): Context | undefined {
  const { KUBERNETES_SERVICE_HOST: host, KUBERNETES_SERVICE_PORT: port, POD_NAMESPACE } = process.env;
  const tokenFile = `${SERVICE_ACCOUNT}/token`;
  if (!host || !port || !existsSync(tokenFile)) return undefined;
  const [ca, namespaceFile] = [`${SERVICE_ACCOUNT}/ca.crt`, `${SERVICE_ACCOUNT}/namespace`];
  const own = existsSync(namespaceFile) ? readFileSync(namespaceFile, 'utf8').trim() : '';
  return {
    server: new URL(`https://${isIPv6(host) ? `[${host}]` : host}:${port}`),
    cluster: { 'certificate-authority': existsSync(ca) ? ca : undefined },
    user: { tokenFile },
    namespace: [POD_NAMESPACE, own].find(Boolean) ?? 'default',
  };
}

function serverOf(written: string): URL {
  const text = written.includes('://') ? written : `http://${written}`;
  if (URL.canParse(text) && /^https?:/i.test(text)) return new URL(text);
  throw new InputError(`the kubeconfig's server "${written}" is not a URL: write one like https://host:6443`);
}

function checkUser(user: User, name: string): void {
  const has = (...fields: (keyof User)[]): boolean =>
    fields.some((field) => (typeof user[field] === 'object' ? Object.keys(user[field]).length : user[field]));
  const mistake = [
    has('token', 'tokenFile') && has('username') && 'has both a token and a username: remove one',
    has('exec') && has('auth-provider') && 'has both exec and auth-provider: remove one',
    has('client-certificate', 'client-certificate-data') &&
      !has('client-key', 'client-key-data') &&
      'has a client certificate and no key: add client-key',
    has('as-uid', 'as-groups', 'as-user-extra') && !has('as') && 'impersonates no user: set "as" too',
  ].find(Boolean);
  if (mistake) throw new InputError(`the kubeconfig's user "${name}" ${mistake}`);
}

function noContext({ files, contexts }: Kubeconfig, name: string | undefined): InputError {
  if (contexts.size === 0) {
    const found = files.some((file) => existsSync(file)) ? 'no context in' : 'no kubeconfig at';
    return new InputError(`there is ${found} ${files.join(' or ')}: pass --kubeconfig, or set KUBECONFIG`);
  }
  const missing = name === undefined ? 'current context' : `context "${name}"`;
  return new InputError(
    `the kubeconfig has no ${missing}: pass --context with one of ${[...contexts.keys()].join(', ')}`,
  );
}

/** In a pod, the service account stands in for a kubeconfig that names no cluster. */
export function chooseContext(options: KubeOptions): Context {
  const config = loadKubeconfig(options.kubeconfig);
  const name = [options.context, config.currentContext].find(Boolean);
  const context = config.contexts.get(name ?? '');
  if (name !== undefined && !context) throw noContext(config, name);
  const pod = podContext();
  const namespace = context?.namespace ?? pod?.namespace ?? 'default';
  const cluster = config.clusters.get(context?.cluster ?? '');
  if (!cluster && pod) return { ...pod, namespace };
  if (!context) throw noContext(config, name);
  if (!cluster?.server)
    throw new InputError(
      `the kubeconfig has no server for the cluster "${context.cluster ?? ''}" of the context "${name ?? ''}": add it, or pass another --context`,
    );
  const user = config.users.get(context.user ?? '') ?? {};
  checkUser(user, context.user ?? '');
  return { server: serverOf(cluster.server), cluster, user, namespace };
}
