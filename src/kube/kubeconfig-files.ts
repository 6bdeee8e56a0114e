import { existsSync, readFileSync } from 'node:fs';
import { homedir } from 'node:os';
import { delimiter, dirname, join, resolve } from 'node:path';
import { parse, YAMLParseError } from 'yaml';
import { z } from 'zod';
import { formatPath, InputError, messageOf } from '../runtime/errors.js';
import { protectInput } from '../runtime/files.js';
import { decodeText } from '../text/decode.js';

/* Reads and merges kubeconfig files by kubectl's rules. Unknown fields are ignored, as kubectl ignores them. */

/** To kubectl, null and empty text mean that a field is not set. */
function optional<S extends z.ZodType>(schema: S): z.ZodType<z.output<S> | undefined> {
  return z.preprocess((value) => (value === null || value === '' ? undefined : value), schema.optional());
}

const text = optional(z.string());
const texts = optional(z.array(z.string()));

const cluster = z.object({
  server: text,
  'tls-server-name': text,
  'insecure-skip-tls-verify': optional(z.boolean()),
  'certificate-authority': text,
  'certificate-authority-data': text,
  'proxy-url': text,
  'disable-compression': optional(z.boolean()),
  extensions: optional(z.array(z.object({ name: text, extension: z.unknown().optional() }))),
});

const exec = z.object({
  apiVersion: text,
  command: text,
  args: texts,
  env: optional(z.array(z.object({ name: z.string(), value: text }))),
  installHint: text,
  provideClusterInfo: optional(z.boolean()),
  interactiveMode: text,
});

const user = z.object({
  'client-certificate': text,
  'client-certificate-data': text,
  'client-key': text,
  'client-key-data': text,
  token: text,
  tokenFile: text,
  username: text,
  password: text,
  as: text,
  'as-uid': text,
  'as-groups': texts,
  'as-user-extra': optional(z.record(z.string(), texts)),
  'auth-provider': optional(z.object({ name: text, config: optional(z.record(z.string(), z.unknown())) })),
  exec: optional(exec),
});

const context = z.object({ cluster: text, user: text, namespace: text });

const file = z.object({
  'current-context': text,
  clusters: optional(z.array(z.object({ name: text, cluster: optional(cluster) }))),
  users: optional(z.array(z.object({ name: text, user: optional(user) }))),
  contexts: optional(z.array(z.object({ name: text, context: optional(context) }))),
});

export type Cluster = Partial<z.output<typeof cluster>>;
export type User = Partial<z.output<typeof user>>;
export type Exec = z.output<typeof exec>;

/** Every path in it is absolute. */
export interface Kubeconfig {
  /** The files that were looked for, in order. */
  files: string[];
  currentContext?: string;
  clusters: Map<string, Cluster>;
  users: Map<string, User>;
  contexts: Map<string, Partial<z.output<typeof context>>>;
}

function read(path: string): z.output<typeof file> {
  let value: unknown;
  try {
    // Kubernetes reads YAML 1.1, but leaves dates as text.
    protectInput(path);
    value = parse(decodeText(readFileSync(path), 'save it as UTF-8'), {
      version: '1.1',
      customTags: (tags) => tags.filter((tag) => typeof tag === 'string' || !tag.tag.endsWith(':timestamp')),
      uniqueKeys: false,
      logLevel: 'error',
    });
  } catch (error) {
    // The parser's own message quotes the lines around the mistake, which may hold a credential.
    const cause =
      error instanceof YAMLParseError
        ? `line ${error.linePos?.[0].line ?? 1} is not valid YAML`
        : messageOf(error);
    throw new InputError(`the kubeconfig ${path} cannot be read: ${cause}`);
  }
  const { data, error } = file.safeParse(value ?? {});
  if (data) return data;
  const problems = error.issues.map((one) => `${formatPath(one.path as string[])} ${one.message}`.trim());
  throw new InputError(`the kubeconfig ${path} cannot be read: ${problems.join('; ')}`);
}

/** Adds one file's entries. An earlier file's entry of the same name stays, whole. */
function addEntries<T>(into: Map<string, T>, entries: [name: string, entry: T][], where: string): void {
  const seen = new Set<string>();
  for (const [name, entry] of entries) {
    if (seen.has(name)) throw new InputError(`${where} named "${name}": remove one`);
    seen.add(name);
    if (!into.has(name)) into.set(name, entry);
  }
}

function addFile(config: Kubeconfig, path: string): void {
  const { clusters = [], users = [], contexts = [], 'current-context': currentContext } = read(path);
  const beside = (relative?: string): string | undefined => relative && resolve(dirname(path), relative);
  const where = `the kubeconfig ${path} has two`;
  config.currentContext ??= currentContext;
  for (const { cluster } of clusters)
    if (cluster) cluster['certificate-authority'] = beside(cluster['certificate-authority']);
  for (const { user } of users) {
    if (!user) continue;
    for (const key of ['client-certificate', 'client-key', 'tokenFile'] as const)
      user[key] = beside(user[key]);
    // A bare name is looked up on the PATH.
    if (user.exec && /[\\/]/.test(user.exec.command ?? '')) user.exec.command = beside(user.exec.command);
  }
  addEntries(
    config.clusters,
    clusters.map(({ name = '', cluster = {} }) => [name, cluster]),
    `${where} clusters`,
  );
  addEntries(
    config.users,
    users.map(({ name = '', user = {} }) => [name, user]),
    `${where} users`,
  );
  addEntries(
    config.contexts,
    contexts.map(({ name = '', context = {} }) => [name, context]),
    `${where} contexts`,
  );
}

/** `explicit`, which must exist; or those of the files in $KUBECONFIG that do; or ~/.kube/config. */
export function loadKubeconfig(explicit: string | undefined): Kubeconfig {
  const { KUBECONFIG } = process.env;
  const found = KUBECONFIG ? KUBECONFIG.split(delimiter).filter(Boolean) : [join(homedir(), '.kube/config')];
  const files = explicit ? [explicit] : found;
  const config: Kubeconfig = { files, clusters: new Map(), users: new Map(), contexts: new Map() };
  for (const path of files) if (explicit || existsSync(path)) addFile(config, path);
  return config;
}
