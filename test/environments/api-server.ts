import { join } from 'node:path';
import { Kube } from '../../src/kube/client.js';
import { folderWith } from '../support/files.js';
import { clusterAt, buildKubeconfig, SERVER_PAIR } from '../support/kubeconfig.js';
import { start, until } from './processes.js';
import { freePort, HOST } from './target.js';

/** Runs the kube-apiserver and etcd from the PATH, on loopback and with no nodes, until the test file ends. */
export async function startRealApiServer() {
  const [port, clientPort, peerPort] = [await freePort(), await freePort(), await freePort()];
  const [etcd, peer] = [clientPort, peerPort].map((one) => `http://${HOST}:${one}`);
  const cwd = folderWith({
    ...SERVER_PAIR,
    tokens: 'secret,admin,admin,system:masters\n',
    config: buildKubeconfig(clusterAt({ url: `https://${HOST}:${port}` }), { token: 'secret' }),
  });
  const startWith = (program, flags) =>
    start(
      program,
      Object.entries(flags).map(([name, value]) => `--${name}=${value}`),
      { cwd },
    );
  startWith('etcd', {
    'listen-client-urls': etcd,
    'advertise-client-urls': etcd,
    'listen-peer-urls': peer,
    'unsafe-no-fsync': true,
  });
  const server = startWith('kube-apiserver', {
    'etcd-servers': etcd,
    'bind-address': HOST,
    'advertise-address': HOST,
    'endpoint-reconciler-type': 'none',
    'secure-port': port,
    'tls-cert-file': 'cert',
    'tls-private-key-file': 'key',
    'token-auth-file': 'tokens',
    'authorization-mode': 'RBAC',
    // No controller is running to create a namespace's default service account.
    'disable-admission-plugins': 'ServiceAccount',
    'service-account-issuer': 'https://kubernetes.default.svc',
    'service-account-key-file': 'cert',
    'service-account-signing-key-file': 'key',
  });
  const kube = Kube.load({ kubeconfig: join(cwd, 'config') });
  await until('the API server', () => kube.call('GET', '/api/v1/namespaces/default'), 120, 500).catch(
    (error) => {
      throw new Error(`${error.message}\n${server.stderr.slice(-2000)}`);
    },
  );
  return kube;
}
