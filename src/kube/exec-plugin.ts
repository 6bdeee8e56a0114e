import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { text } from 'node:stream/consumers';
import { isatty } from 'node:tty';
import { parse } from 'yaml';
import { z } from 'zod';
import { codeOf, InputError, messageOf } from '../runtime/errors.js';
import type { Cluster, Exec } from './kubeconfig-files.js';
import { pemOf } from './kubeconfig.js';

/* Kubernetes' protocol for credential plugins, such as `aws eks get-token` and kubelogin. */

const VERSIONS = ['client.authentication.k8s.io/v1', 'client.authentication.k8s.io/v1beta1'];

const answer = z.object({
  apiVersion: z.string().optional(),
  status: z.object({
    token: z.string().nullish(),
    clientCertificateData: z.string().nullish(),
    clientKeyData: z.string().nullish(),
    expirationTimestamp: z.string().nullish(),
  }),
});

export interface Credential {
  authorization?: string;
  cert?: string | Buffer;
  key?: string | Buffer;
  /** In epoch milliseconds. Without it, the credential is used until the server refuses it. */
  expiresAt?: number;
}

function refuse({ command = '' }: Exec, problem: string): never {
  throw new InputError(`the kubeconfig's credential plugin "${command}" ${problem}`);
}

function isInteractive(exec: Exec): boolean {
  const mode = exec.interactiveMode ?? (exec.apiVersion === VERSIONS[0] ? '' : 'IfAvailable');
  if (!['Never', 'IfAvailable', 'Always'].includes(mode))
    refuse(exec, 'needs an interactiveMode: set Never, IfAvailable or Always');
  if (mode === 'Always' && !isatty(0)) refuse(exec, 'needs a terminal, since its interactiveMode is Always');
  return mode !== 'Never' && isatty(0);
}

function clusterInfoOf(cluster: Cluster): object {
  return {
    server: cluster.server,
    'tls-server-name': cluster['tls-server-name'],
    'insecure-skip-tls-verify': cluster['insecure-skip-tls-verify'],
    'certificate-authority-data': pemOf(cluster, 'certificate-authority')?.toString('base64'),
    'proxy-url': cluster['proxy-url'],
    'disable-compression': cluster['disable-compression'],
    config:
      cluster.extensions?.find(({ name }) => name === 'client.authentication.k8s.io/exec')?.extension ?? null,
  };
}

/** Resolves to the plugin's standard output. Its standard error is ours, so that a login prompt is seen. */
async function run(exec: Exec, cluster: Cluster): Promise<string> {
  const { apiVersion, command, args = [], env = [], installHint } = exec;
  if (!command) refuse(exec, 'has no command: set one');
  if (!VERSIONS.includes(apiVersion ?? '')) refuse(exec, `needs the apiVersion ${VERSIONS.join(' or ')}`);
  const interactive = isInteractive(exec);
  const spec = { cluster: exec.provideClusterInfo ? clusterInfoOf(cluster) : undefined, interactive };
  const child = spawn(command, args, {
    stdio: [interactive ? 'inherit' : 'ignore', 'pipe', 'inherit'],
    env: {
      ...process.env,
      ...Object.fromEntries(env.map(({ name, value = '' }) => [name, value])),
      KUBERNETES_EXEC_INFO: JSON.stringify({ kind: 'ExecCredential', apiVersion, spec }),
    },
  });
  const [printed] = await Promise.all([text(child.stdout), once(child, 'close')]).catch((error: unknown) =>
    refuse(
      exec,
      codeOf(error) === 'ENOENT'
        ? `was not found: ${installHint ?? 'install it, or put it on the PATH'}`
        : `cannot be run: ${messageOf(error)}`,
    ),
  );
  if (child.exitCode !== 0)
    refuse(exec, `failed, with ${child.signalCode ?? `exit code ${child.exitCode ?? 0}`}`);
  return printed;
}

/** What it printed may hold a secret, so no message quotes it. */
function answerIn(printed: string): z.output<typeof answer> | undefined {
  try {
    return answer.parse(parse(printed, { logLevel: 'error' }));
  } catch {
    return undefined;
  }
}

export async function runExecPlugin(exec: Exec, cluster: Cluster): Promise<Credential> {
  const { apiVersion = exec.apiVersion, status } =
    answerIn(await run(exec, cluster)) ?? refuse(exec, 'did not print an ExecCredential with a status');
  const { token, clientCertificateData: cert, clientKeyData: key, expirationTimestamp } = status;
  if (apiVersion !== exec.apiVersion)
    refuse(exec, `answered in ${apiVersion ?? ''}: set its apiVersion to that, or update it`);
  if (!cert !== !key || (!token && !cert))
    refuse(exec, 'gave neither a token nor a certificate with its key');
  return {
    ...(token && { authorization: `Bearer ${token}` }),
    ...(cert && key && { cert, key }),
    ...(expirationTimestamp && { expiresAt: Date.parse(expirationTimestamp) }),
  };
}
