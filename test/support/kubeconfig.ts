import { execFileSync } from 'node:child_process';
import { readFileSync } from 'node:fs';
import { createServer } from 'node:https';
import { join } from 'node:path';
import { HOST, startTarget } from '../environments/target.js';
import { folderWith } from './files.js';

/** Creates a self-signed certificate, which is its own certificate authority. */
export function certificateFor(name, altNames = `DNS:${name}`) {
  const cwd = folderWith();
  const args = `req -x509 -newkey ec -pkeyopt ec_paramgen_curve:P-256 -nodes -keyout key -out cert -subj /CN=${name} -addext subjectAltName=${altNames}`;
  execFileSync('openssl', args.split(' '), { cwd, stdio: 'ignore' });
  return { key: readFileSync(join(cwd, 'key'), 'utf8'), cert: readFileSync(join(cwd, 'cert'), 'utf8') };
}

export const base64 = (text) => Buffer.from(text).toString('base64');
export const SERVER_PAIR = certificateFor('server', `IP:${HOST},IP:127.0.0.1,DNS:api.test`);

/** Starts a fake API server with TLS. It requests a client certificate, and accepts any certificate. */
export async function startApiServer(respond, { pair = SERVER_PAIR, host = HOST } = {}) {
  const create = (listener) =>
    createServer({ ...pair, requestCert: true, rejectUnauthorized: false }, listener);
  const server = await startTarget(respond, { create, host });
  return { ...server, url: server.url.replace('http:', 'https:') };
}

/** Builds a kubeconfig with one cluster, one user and one context, all called `name`. */
export function buildKubeconfig(cluster, user, { name = 'c', ...context } = {}) {
  return {
    apiVersion: 'v1',
    kind: 'Config',
    'current-context': name,
    clusters: [{ name, cluster }],
    users: [{ name, user }],
    contexts: [{ name, context: { cluster: name, user: name, ...context } }],
  };
}

export const clusterAt = ({ url }) => ({
  server: url,
  'certificate-authority-data': base64(SERVER_PAIR.cert),
});
