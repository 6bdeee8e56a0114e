import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { readFileSync } from 'node:fs';
import { text } from 'node:stream/consumers';
import { isatty } from 'node:tty';
import { parse } from 'yaml';
import { z } from 'zod';
import { getErrorCode, InputError, getErrorMessage } from '../runtime/errors.js';
import type { Cluster, Exec, KubeUser } from './kubeconfig-files.js';

/*
 * This file implements the Kubernetes protocol for credential plugins, such as `aws eks get-token` and kubelogin. The
 * official client's runner is not used, because it hides a plugin's login prompt and gives the plugin neither a
 * terminal nor its input.
 */

const VERSIONS = ['client.authentication.k8s.io/v1', 'client.authentication.k8s.io/v1beta1'];

const execCredential = z.object({
  apiVersion: z.string().optional(),
  status: z.object({
    token: z.string().nullish(),
    clientCertificateData: z.string().nullish(),
    clientKeyData: z.string().nullish(),
    expirationTimestamp: z.string().nullish(),
  }),
});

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

function describeCluster({ extensions, 'certificate-authority': caFile, ...fields }: Cluster): object {
  return {
    ...fields,
    ...(caFile && { 'certificate-authority-data': readFileSync(caFile, 'base64') }),
    config: extensions?.find(({ name }) => name === 'client.authentication.k8s.io/exec')?.extension ?? null,
  };
}

/** Runs the plugin and resolves to its standard output. It inherits standard error, so the user sees a login prompt. */
async function run(exec: Exec, cluster: Cluster): Promise<string> {
  const { apiVersion, command, args = [], env = [], installHint } = exec;
  if (!command) refuse(exec, 'has no command: set one');
  if (!VERSIONS.includes(apiVersion ?? '')) refuse(exec, `needs the apiVersion ${VERSIONS.join(' or ')}`);
  const interactive = isInteractive(exec);
  const spec = { cluster: exec.provideClusterInfo ? describeCluster(cluster) : undefined, interactive };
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
      getErrorCode(error) === 'ENOENT'
        ? `was not found: ${installHint ?? 'install it, or put it on the PATH'}`
        : `cannot be run: ${getErrorMessage(error)}`,
    ),
  );
  if (child.exitCode !== 0)
    refuse(exec, `failed, with ${child.signalCode ?? `exit code ${child.exitCode ?? 0}`}`);
  return printed;
}

/** Parses the plugin's output. Errors are discarded, because they could quote a secret from the output. */
function parseExecCredential(printed: string): z.output<typeof execCredential> | undefined {
  try {
    return execCredential.parse(parse(printed, { logLevel: 'error' }));
  } catch {
    return undefined;
  }
}

/** Runs the plugin. Resolves to its credential, as a kubeconfig user, and the expiry in epoch milliseconds. */
export async function runExecPlugin(exec: Exec, cluster: Cluster): Promise<[KubeUser, number]> {
  const { apiVersion = exec.apiVersion, status } =
    parseExecCredential(await run(exec, cluster)) ??
    refuse(exec, 'did not print an ExecCredential with a status');
  const { token, clientCertificateData: cert, clientKeyData: key, expirationTimestamp } = status;
  if (apiVersion !== exec.apiVersion)
    refuse(
      exec,
      `returned the apiVersion ${apiVersion ?? ''}: set that apiVersion in the kubeconfig, or update the plugin`,
    );
  if (!cert !== !key || (!token && !cert))
    refuse(exec, 'returned neither a token nor a certificate with its key');
  const user = {
    token: token ?? undefined,
    'client-certificate-data': Buffer.from(cert ?? '').toString('base64'),
    'client-key-data': Buffer.from(key ?? '').toString('base64'),
  };
  return [user, expirationTimestamp ? Date.parse(expirationTimestamp) : Infinity];
}
