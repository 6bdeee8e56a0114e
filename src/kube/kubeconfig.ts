import { existsSync, readFileSync } from 'node:fs';
import { isIPv6 } from 'node:net';
import { InputError } from '../runtime/errors.js';
import { loadKubeconfig, type Cluster, type Kubeconfig, type KubeUser } from './kubeconfig-files.js';
import { chooseKubeProxy } from './proxy.js';

/* This file chooses the same cluster, user and namespace as kubectl, and rejects the configurations that it rejects. */

export interface KubeOptions {
  kubeconfig?: string;
  context?: string;
}

export interface KubeContext {
  server: URL;
  proxy?: URL;
  cluster: Cluster;
  user: KubeUser;
  namespace: string;
}

const SERVICE_ACCOUNT = '/var/run/secrets/kubernetes.io/serviceaccount';

function findPodContext(): KubeContext | undefined {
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

function parseServerUrl(written: string): URL {
  const text = written.includes('://') ? written : `http://${written}`;
  if (URL.canParse(text) && /^https?:/i.test(text)) return new URL(text);
  throw new InputError(`the kubeconfig's server "${written}" is not a URL: write one like https://host:6443`);
}

/** The fields that kubectl refuses to combine. The official client would pick one silently. */
const CONFLICTS = [
  ['certificate-authority', 'certificate-authority-data'],
  ['client-certificate', 'client-certificate-data'],
  ['client-key', 'client-key-data'],
  ['token', 'username'],
  ['tokenFile', 'username'],
  ['exec', 'auth-provider'],
] as const;

function checkContext({ server, cluster, user }: KubeContext, name: string): void {
  const fields = { ...cluster, ...user };
  const has = (...keys: (keyof typeof fields)[]): boolean =>
    keys.some((key) => (typeof fields[key] === 'object' ? Object.keys(fields[key]).length : fields[key]));
  const conflict = CONFLICTS.find(([one, other]) => has(one) && has(other));
  const mistake = [
    conflict && `has both ${conflict.join(' and ')}: remove one`,
    server.protocol === 'https:' &&
      has('certificate-authority', 'certificate-authority-data') &&
      has('insecure-skip-tls-verify') &&
      'has both a certificate authority and insecure-skip-tls-verify: remove one',
    has('client-certificate', 'client-certificate-data') &&
      !has('client-key', 'client-key-data') &&
      'has a client certificate and no key: add client-key',
    has('as-uid', 'as-groups', 'as-user-extra') && !has('as') && 'impersonates no user: set "as" too',
  ].find(Boolean);
  if (mistake) throw new InputError(`the kubeconfig's context "${name}" ${mistake}`);
}

function findEntry<T extends { name: string }>(entries: T[], name = ''): T | undefined {
  return entries.find((entry) => entry.name === name);
}

function createNoContextError({ files, contexts }: Kubeconfig, name: string | undefined): InputError {
  if (contexts.length === 0) {
    const found = files.some((file) => existsSync(file)) ? 'no context in' : 'no kubeconfig at';
    return new InputError(`there is ${found} ${files.join(' or ')}: pass --kubeconfig, or set KUBECONFIG`);
  }
  const missing = name === undefined ? 'current context' : `context "${name}"`;
  return new InputError(
    `the kubeconfig has no ${missing}: pass --context with one of ${[...new Set(contexts.map((one) => one.name))].join(', ')}`,
  );
}

/** Finds the context to use. In a pod, the service account is used if the kubeconfig names no cluster. */
function findContext(options: KubeOptions): KubeContext {
  const config = loadKubeconfig(options.kubeconfig);
  const name = [options.context, config.currentContext].find(Boolean);
  const entry = findEntry(config.contexts, name);
  if (name !== undefined && !entry) throw createNoContextError(config, name);
  const context = entry?.context ?? { cluster: '', user: '', namespace: undefined };
  const pod = findPodContext();
  const namespace = context.namespace ?? pod?.namespace ?? 'default';
  const cluster = findEntry(config.clusters, context.cluster)?.cluster;
  if (!cluster && pod) return { ...pod, namespace };
  if (!entry) throw createNoContextError(config, name);
  if (!cluster?.server)
    throw new InputError(
      `the kubeconfig has no server for the cluster "${context.cluster ?? ''}" of the context "${entry.name}": add it, or pass another --context`,
    );
  const user = findEntry(config.users, context.user)?.user ?? {};
  const chosen = { server: parseServerUrl(cluster.server), cluster, user, namespace };
  checkContext(chosen, entry.name);
  return chosen;
}

export function chooseContext(options: KubeOptions): KubeContext {
  const context = findContext(options);
  return { ...context, proxy: chooseKubeProxy(context.server, context.cluster['proxy-url'], process.env) };
}
