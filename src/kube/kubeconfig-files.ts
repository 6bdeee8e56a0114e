import { existsSync, readFileSync } from 'node:fs';
import { homedir } from 'node:os';
import { delimiter, dirname, join, resolve } from 'node:path';
import { parse, YAMLParseError } from 'yaml';
import { z } from 'zod';
import { formatPath, InputError, getErrorMessage } from '../runtime/errors.js';
import { protectInput } from '../runtime/files.js';
import { decodeText } from '../text/decode.js';

/*
 * This file reads and merges kubeconfig files by kubectl's rules. The official client's file loader is not used,
 * because it lets the last file win, drops fields such as `tokenFile` and `as-groups`, and quotes credentials in its
 * errors.
 */

/** Makes a field optional. As in kubectl, null and the empty string mean that the field is not set. */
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
const name = text.transform((value) => value ?? '');

const file = z.object({
  'current-context': text,
  clusters: optional(z.array(z.object({ name, cluster: optional(cluster) }))),
  users: optional(z.array(z.object({ name, user: optional(user) }))),
  contexts: optional(z.array(z.object({ name, context: optional(context) }))),
});

export type Cluster = Partial<z.output<typeof cluster>>;
export type KubeUser = Partial<z.output<typeof user>>;
export type Exec = z.output<typeof exec>;
type File = z.output<typeof file>;

/** The entries of all files, in order, so that the first entry with a name wins. Every path is absolute. */
export interface Kubeconfig {
  /** The paths that were searched. */
  files: string[];
  currentContext: string | undefined;
  clusters: NonNullable<File['clusters']>;
  users: NonNullable<File['users']>;
  contexts: NonNullable<File['contexts']>;
}

function parseFile(path: string): File {
  let value: unknown;
  try {
    // Kubernetes reads YAML 1.1, but keeps dates as strings.
    protectInput(path);
    value = parse(decodeText(readFileSync(path), 'save it as UTF-8'), {
      version: '1.1',
      customTags: (tags) => tags.filter((tag) => typeof tag === 'string' || !tag.tag.endsWith(':timestamp')),
      uniqueKeys: false,
      logLevel: 'error',
    });
  } catch (error) {
    // The parser's message quotes the lines around the error, which may contain a credential.
    const cause =
      error instanceof YAMLParseError
        ? `line ${error.linePos?.[0].line ?? 1} is not valid YAML`
        : getErrorMessage(error);
    throw new InputError(`the kubeconfig ${path} cannot be read: ${cause}`);
  }
  const { data, error } = file.safeParse(value ?? {});
  if (data) return data;
  const problems = error.issues.map((one) => `${formatPath(one.path as string[])} ${one.message}`.trim());
  throw new InputError(`the kubeconfig ${path} cannot be read: ${problems.join('; ')}`);
}

function loadFile(path: string): File {
  const config = parseFile(path);
  for (const kind of ['clusters', 'users', 'contexts'] as const) {
    const repeated = config[kind]?.map((entry) => entry.name).find((one, i, all) => all.indexOf(one) < i);
    if (repeated !== undefined)
      throw new InputError(`the kubeconfig ${path} has two ${kind} named "${repeated}": remove one`);
  }
  const locate = (relative?: string): string | undefined => relative && resolve(dirname(path), relative);
  for (const { cluster } of config.clusters ?? [])
    if (cluster) cluster['certificate-authority'] = locate(cluster['certificate-authority']);
  for (const { user } of config.users ?? []) {
    if (!user) continue;
    for (const key of ['client-certificate', 'client-key', 'tokenFile'] as const)
      user[key] = locate(user[key]);
    // A command without a directory is looked up on the PATH.
    if (user.exec && /[\\/]/.test(user.exec.command ?? '')) user.exec.command = locate(user.exec.command);
  }
  return config;
}

/** Loads `explicit`, which must exist. Without it, loads the existing files in $KUBECONFIG, or else ~/.kube/config. */
export function loadKubeconfig(explicit: string | undefined): Kubeconfig {
  const { KUBECONFIG } = process.env;
  const found = KUBECONFIG ? KUBECONFIG.split(delimiter).filter(Boolean) : [join(homedir(), '.kube/config')];
  const configs = (explicit ? [explicit] : found.filter(existsSync)).map(loadFile);
  return {
    files: explicit ? [explicit] : found,
    currentContext: configs.map((config) => config['current-context']).find(Boolean),
    clusters: configs.flatMap(({ clusters = [] }) => clusters),
    users: configs.flatMap(({ users = [] }) => users),
    contexts: configs.flatMap(({ contexts = [] }) => contexts),
  };
}
