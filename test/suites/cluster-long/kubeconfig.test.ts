import { once } from 'node:events';
import { chmodSync } from 'node:fs';
import { createServer, request } from 'node:http';
import { createServer as createTlsServer } from 'node:https';
import { connect, createServer as createTcpServer } from 'node:net';
import { join } from 'node:path';
import { describe, test } from 'vitest';
import { stringify } from 'yaml';
import '../../environments/cluster.js';
import { CLI, start } from '../../environments/processes.js';
import { HOST, listen, startTarget } from '../../environments/target.js';
import { folderWith } from '../../support/files.js';
import {
  base64,
  certificateFor,
  clusterAt,
  buildKubeconfig,
  SERVER_PAIR,
  startApiServer,
} from '../../support/kubeconfig.js';

/*
 * Compares `onrush` with kubectl. Given the same files and environment, both must reach the same server as the
 * same user, or both must reach no server. This file runs in the test cluster because it needs kubectl and a
 * non-loopback address. A proxy from the environment is never used for loopback.
 */

const CLIENT = certificateFor('alice');
const NAMED_ONLY = certificateFor('api.test');
const V1 = 'client.authentication.k8s.io/v1';

/** This exec plugin returns a token that lists the inputs that it received. */
const PLUGIN = `#!${process.execPath}
const { apiVersion, spec } = JSON.parse(process.env.KUBERNETES_EXEC_INFO);
const { server, config, 'certificate-authority-data': ca } = spec.cluster ?? {};
const told = [apiVersion.split('/')[1], spec.interactive, ...process.argv.slice(2), process.env.WHO, server?.slice(0, 5), config?.audience, ca && 'ca'];
console.error('Open this page to log in');
const status = JSON.parse(process.env.STATUS ?? 'null') ?? { token: told.filter((one) => one !== undefined).join('.') };
console.log(JSON.stringify({ kind: 'ExecCredential', apiVersion: process.env.VERSION ?? apiVersion, status }));
process.exit(Number(process.env.CODE ?? 0));`;

const exec = (fields = {}, env = {}) => ({
  exec: {
    apiVersion: V1,
    command: './plugin',
    interactiveMode: 'Never',
    env: Object.entries(env).map(([name, value]) => ({ name, value })),
    ...fields,
  },
});
const jwt = (claims) =>
  ['{}', JSON.stringify(claims), 's'].map((part) => Buffer.from(part).toString('base64url')).join('.');
const ID_TOKEN = jwt({ exp: 4e9 });

/** Starts the servers and proxies for one case. They record in `seen` what they receive. */
async function startPeers(seen) {
  const respondAs =
    (server) =>
    ({ url, headers, socket }, response) => {
      const [, prefix, namespace] = /^(.*)\/apis?\/.*namespaces\/([^/]+)\//.exec(url) ?? [];
      const impersonation = Object.entries(headers).filter(([name]) => name.startsWith('impersonate-'));
      if (namespace)
        Object.assign(seen, {
          server,
          prefix,
          namespace,
          authorization: headers.authorization,
          certificate: socket.getPeerCertificate?.().subject?.CN,
          servername: socket.servername || undefined,
          ...Object.fromEntries(impersonation),
        });
      response.writeHead(404, { 'content-type': 'application/json' }).end('{}');
    };
  /** Connects the socket to `port` on the test's own host, regardless of which host was requested. */
  const join = (socket, port, reply) => {
    const onward = connect(port, HOST, () => (socket.write(reply), socket.pipe(onward).pipe(socket)));
    onward.on('error', () => socket.destroy());
  };
  const noteProxy = ({ method, headers }) =>
    Object.assign(seen, {
      proxy: method === 'CONNECT' ? method : 'forwarded',
      proxyAuthorization: headers['proxy-authorization'],
    });
  const proxyOn = (server) =>
    listen(
      server
        .on('connect', (asked, socket) => {
          noteProxy(asked);
          join(socket, Number(asked.url.split(':').at(-1)), 'HTTP/1.1 200 OK\r\n\r\n');
        })
        .on('request', (asked, response) => {
          noteProxy(asked);
          const { port, pathname } = new URL(asked.url);
          asked.pipe(
            request(
              { host: HOST, port, method: asked.method, path: pathname, headers: asked.headers },
              (upstream) => upstream.pipe(response.writeHead(upstream.statusCode)),
            ),
          );
        }),
    );
  const socks = createTcpServer(async (socket) => {
    await once(socket, 'data');
    socket.write(Buffer.from([5, 0]));
    const [asked] = await once(socket, 'data');
    seen.proxy = asked[3] === 3 ? `socks to ${asked.subarray(5, -2)}` : 'socks';
    join(socket, asked.readUInt16BE(asked.length - 2), Buffer.from([5, 0, 0, 1, 0, 0, 0, 0, 0, 0]));
  });
  return {
    a: await startApiServer(respondAs('a')),
    b: await startApiServer(respondAs('b')),
    named: await startApiServer(respondAs('named'), { pair: NAMED_ONLY }),
    loopback: await startApiServer(respondAs('loopback'), { host: '127.0.0.1' }),
    plain: await startTarget(respondAs('plain')),
    // With no server, kubectl would try localhost:8080. It is sent here instead, which counts as no server.
    nowhere: await startTarget((_seen, response) => response.writeHead(404).end()),
    proxy: `${HOST}:${await proxyOn(createServer())}`,
    tlsProxy: `${HOST}:${await proxyOn(createTlsServer(SERVER_PAIR))}`,
    socks: `${HOST}:${await listen(socks)}`,
  };
}

const on = (server, token, context?) => buildKubeconfig(clusterAt(server), { token }, context);
const files = (all, env = {}) => ({ files: all, env: { KUBECONFIG: 'one:two', ...env } });
const asUser =
  (user, more = {}) =>
  ({ a }) => ({ files: { 'kube/config': buildKubeconfig(clusterAt(a), user), ...more } });
const toCluster =
  (getCluster, getEnv = () => ({})) =>
  (peers) => ({
    files: { 'kube/config': buildKubeconfig(getCluster(peers), { token: 't' }) },
    env: getEnv(peers),
  });
const withEnv = (getEnv) => toCluster(({ a }) => clusterAt(a), getEnv);
/** Only a proxy can resolve this host name. */
const byName = ({ a }) => clusterAt({ url: `https://api.test:${a.port}` });
const inPod = (peers, rest = {}) => ({
  pod: true,
  ...rest,
  files: {
    'account/token': 'pod\n',
    'account/ca.crt': SERVER_PAIR.cert,
    'account/namespace': 'own',
    ...rest.files,
  },
  env: { KUBERNETES_SERVICE_HOST: HOST, KUBERNETES_SERVICE_PORT: `${peers.b.port}`, ...rest.env },
});
const PAIR_FILES = { 'kube/c.crt': CLIENT.cert, 'kube/c.key': CLIENT.key };
const PAIR_DATA = { 'client-certificate-data': base64(CLIENT.cert), 'client-key-data': base64(CLIENT.key) };
const bearer = (token, more = {}) => ({ authorization: `Bearer ${token}`, ...more });
const DIRECT = { server: 'a', proxy: undefined };

/** Each case ends with what the server must receive, or with the error message if no server must be reached. */
// prettier-ignore
const CASES = [
  ['the first file picks the context', ({ a, b }) => files({ one: on(a, '1', { name: 'x' }), two: on(b, '2', { name: 'z' }) }), bearer('1', { server: 'a' })],
  ['a later file picks the context if the first does not', ({ a, b }) => files({ one: { ...on(a, '1', { name: 'x' }), 'current-context': '' }, two: on(b, '2') }), { server: 'b' }],
  ['--context picks the context', ({ a, b }) => ({ ...files({ one: on(a, '1'), two: on(b, '2', { name: 'z' }) }), args: ['--context', 'z'] }), { server: 'b' }],
  ['the first entry with a given name is used, and is not merged with later ones', ({ a, b }) => files({ one: on(a, '1'), two: buildKubeconfig(clusterAt(b), { token: '2', as: 'root' }, { namespace: 'two' }) }), bearer('1', { server: 'a', namespace: 'default', 'impersonate-user': undefined })],
  ['a context combines entries from two files', ({ a, b }) => files({ one: on(a, '1', { name: 'x', cluster: 'c' }), two: on(b, '2') }), bearer('1', { server: 'b' })],
  ['missing, empty and repeated files', ({ a }) => files({ one: '', two: on(a, '2') }, { KUBECONFIG: 'gone::one:two:two' }), { server: 'a' }],
  ['--kubeconfig is not merged', ({ a, b }) => ({ ...files({ one: on(a, '1'), own: on(b, '2') }), args: ['--kubeconfig', 'own'] }), { server: 'b' }],
  ['--kubeconfig must exist', ({ a }) => ({ ...files({ one: on(a, '1') }), args: ['--kubeconfig', 'gone'] }), 'gone cannot be read'],
  ['the default kubeconfig is in the home directory', ({ a }) => files({ '.kube/config': on(a, '1') }, { KUBECONFIG: '' }), { server: 'a' }],
  ['the default kubeconfig is not used when KUBECONFIG is set', ({ a }) => files({ '.kube/config': on(a, '1') }), 'no kubeconfig at one or two'],
  ['no current context', ({ a }) => files({ one: { ...on(a, '1'), 'current-context': null } }), 'pass --context with one of c'],
  ['an unknown context', ({ a }) => ({ ...files({ one: on(a, '1') }), args: ['--context', 'x'] }), 'no context "x"'],
  ['an unknown cluster', ({ a }) => files({ one: on(a, '1', { cluster: 'x' }) }), 'no server for the cluster "x"'],
  ['a duplicate name in one file', ({ a, b }) => files({ one: { ...on(a, '1'), clusters: [...on(a, '').clusters, ...on(b, '').clusters] } }), 'two clusters named "c"'],
  ['a broken later file', ({ a }) => files({ one: on(a, '1'), two: 'users: [{token: "s3cr3t\n' }), 'is not valid YAML'],
  ['JSON, with nulls and unknown fields', ({ a }) => files({ one: JSON.stringify({ ...buildKubeconfig(clusterAt(a), { token: '1', exec: null, colour: 1 }), preferences: null }) }), bearer('1')],
  ['YAML 1.1, in UTF-16', ({ a }) => files({ one: Buffer.from(`\ufeff${stringify(buildKubeconfig({ server: a.url, 'insecure-skip-tls-verify': 'yes' }, { token: '2026-01-01' }))}`, 'utf16le') }), bearer('2026-01-01')],
  ["the context's namespace", ({ a }) => files({ one: on(a, '1', { namespace: 'shop' }) }), { namespace: 'shop' }],
  ['-n', ({ a }) => ({ ...files({ one: on(a, '1', { namespace: 'shop' }) }), args: ['-n', 'other'] }), { namespace: 'other' }],

  ["paths are relative to the entry's own file", ({ a }) => files({
    'x/one': { ...buildKubeconfig({ server: a.url, 'certificate-authority': '../ca' }, {}), users: [] },
    'kube/two': { users: [{ name: 'c', user: { 'client-certificate': 'c.crt', 'client-key': './c.key', tokenFile: 'token' } }] },
    ca: SERVER_PAIR.cert, ...PAIR_FILES, 'kube/token': ' filed\n', token: 'wrong',
  }, { KUBECONFIG: 'x/one:kube/two' }), bearer('filed', { certificate: 'alice' })],
  ['tokenFile wins over token', asUser({ token: '1', tokenFile: 'token' }, { 'kube/token': 'filed' }), bearer('filed')],
  ['token is used when tokenFile is missing', asUser({ token: '1', tokenFile: 'gone' }), bearer('1')],
  ['a missing tokenFile', asUser({ tokenFile: 'gone' }), 'tokenFile cannot be read'],
  ['a client certificate in the file', asUser(PAIR_DATA), { certificate: 'alice', authorization: undefined }],
  ['a certificate with no key', asUser({ 'client-certificate': 'c.crt' }, PAIR_FILES), 'add client-key'],
  ['a certificate given twice', asUser({ ...PAIR_DATA, 'client-certificate': 'c.crt' }, PAIR_FILES), 'remove one'],
  ['a password', asUser({ username: 'u', password: 'p:é' }), { authorization: `Basic ${base64('u:p:é')}` }],
  ['a password together with a token', asUser({ username: 'u', password: 'p', token: '1' }), 'remove one'],
  ['impersonation', asUser({ token: '1', as: 'zoë', 'as-uid': '7', 'as-groups': ['a', 'b'], 'as-user-extra': { 'example.com/scope': ['x', 'z'] } }), { 'impersonate-uid': '7', 'impersonate-group': 'a, b', 'impersonate-extra-example.com%2fscope': 'x, z' }],
  ['groups with no user', asUser({ token: '1', 'as-groups': ['a'] }), 'set "as" too'],
  ['an OIDC token', asUser({ 'auth-provider': { name: 'oidc', config: { 'id-token': ID_TOKEN, 'client-id': 'c', 'idp-issuer-url': 'https://unused' } } }), bearer(ID_TOKEN)],
  ['an unknown auth-provider', asUser({ 'auth-provider': { name: 'other' } }), 'use an exec plugin'],

  ['a plugin in the same directory as the kubeconfig', asUser(exec({ args: ['get'] }, { WHO: 'me' })), bearer('v1.false.get.me')],
  ['a v1beta1 plugin on the PATH', asUser(exec({ command: 'plugin', apiVersion: `${V1}beta1`, interactiveMode: undefined })), bearer('v1beta1.false')],
  ["a plugin that receives the cluster's details", ({ a }) => ({ files: { 'kube/config': buildKubeconfig({ ...clusterAt(a), extensions: [{ name: 'client.authentication.k8s.io/exec', extension: { audience: 'k8s' } }] }, exec({ provideClusterInfo: true })) } }), bearer('v1.false.https.k8s.ca')],
  ['a plugin that returns a certificate', asUser(exec({}, { STATUS: JSON.stringify({ clientCertificateData: CLIENT.cert, clientKeyData: CLIENT.key }) })), { certificate: 'alice' }],
  ['a token wins over a plugin', asUser({ token: '1', ...exec() }), bearer('1')],
  ['a certificate wins over a plugin', asUser({ ...PAIR_DATA, ...exec() }), { certificate: 'alice', authorization: undefined }],
  ['a plugin that fails', asUser(exec({}, { CODE: '3' })), /Open this page to log in\n.*exit code 3/],
  ['a plugin that is missing', asUser(exec({ command: './gone', installHint: 'Run brew install it' })), 'Run brew install it'],
  ['a plugin that returns no credentials', asUser(exec({}, { STATUS: '{}' })), 'neither a token nor a certificate'],
  ['a plugin that returns a different apiVersion', asUser(exec({}, { VERSION: `${V1}beta1` })), 'set that apiVersion'],
  ['a plugin that needs a terminal', asUser(exec({ interactiveMode: 'Always' })), 'needs a terminal'],

  ['http:// gets no credentials', ({ plain }) => files({ one: buildKubeconfig({ server: plain.url }, { token: '1', as: 'bob' }) }), { server: 'plain', authorization: undefined, 'impersonate-user': 'bob' }],
  ['a server with no scheme', toCluster(({ plain }) => ({ server: `${HOST}:${plain.port}` })), { server: 'plain' }],
  ['a server with a path', toCluster(({ a }) => clusterAt({ url: `${a.url}/k8s/clusters/c-1/` })), { prefix: '/k8s/clusters/c-1' }],
  ['tls-server-name', toCluster(({ named }) => ({ server: named.url, 'certificate-authority-data': base64(NAMED_ONLY.cert), 'tls-server-name': 'api.test' })), { servername: 'api.test' }],
  ['an address as tls-server-name', toCluster(({ a }) => ({ ...clusterAt(a), 'tls-server-name': '127.0.0.1' })), { server: 'a', servername: undefined }],
  ['a wrong address as tls-server-name', toCluster(({ a }) => ({ ...clusterAt(a), 'tls-server-name': '127.0.0.2' })), 'cannot be reached'],
  ['a certificate for another name', toCluster(({ named }) => ({ server: named.url, 'certificate-authority-data': base64(NAMED_ONLY.cert) })), 'cannot be reached'],
  ['an untrusted certificate', toCluster(({ a }) => ({ server: a.url })), 'self-signed'],
  ['a certificate authority together with insecure-skip-tls-verify', toCluster(({ a }) => ({ ...clusterAt(a), 'insecure-skip-tls-verify': true })), 'remove one'],

  ['proxy-url is used regardless of NO_PROXY', toCluster((peers) => ({ ...byName(peers), 'proxy-url': `http://u:p%40@${peers.proxy}` }), () => ({ NO_PROXY: '*' })), { proxy: 'CONNECT', proxyAuthorization: `Basic ${base64('u:p@')}` }],
  ['a proxy with TLS', toCluster(({ a, tlsProxy }) => ({ ...clusterAt(a), 'proxy-url': `https://${tlsProxy}` })), { proxy: 'CONNECT', server: 'a' }],
  ['a SOCKS proxy', toCluster((peers) => ({ ...byName(peers), 'proxy-url': `socks5://${peers.socks}` })), { proxy: 'socks to api.test', server: 'a' }],
  ['a proxy with an unsupported scheme', toCluster(({ a, proxy }) => ({ ...clusterAt(a), 'proxy-url': `ftp://${proxy}` })), "not a valid proxy URL"],
  ['HTTPS_PROXY', withEnv(({ proxy }) => ({ HTTPS_PROXY: `http://${proxy}`, NO_PROXY: `${HOST}:1,.test` })), { proxy: 'CONNECT', server: 'a' }],
  ['https_proxy with no scheme', withEnv(({ proxy }) => ({ https_proxy: proxy })), { proxy: 'CONNECT' }],
  ['HTTP_PROXY is not used for https://', withEnv(({ proxy }) => ({ HTTP_PROXY: proxy })), DIRECT],
  ['HTTP_PROXY is used for http://', toCluster(({ plain }) => ({ server: plain.url }), ({ proxy }) => ({ HTTP_PROXY: proxy })), { proxy: 'forwarded', server: 'plain' }],
  ['NO_PROXY with an address and port', withEnv(({ a, proxy }) => ({ HTTPS_PROXY: proxy, no_proxy: `other, ${HOST}:${a.port}` })), DIRECT],
  ['NO_PROXY with a range', withEnv(({ proxy }) => ({ HTTPS_PROXY: proxy, NO_PROXY: `${HOST}/24` })), DIRECT],
  ['loopback needs no NO_PROXY', toCluster(({ loopback }) => clusterAt(loopback), ({ proxy }) => ({ HTTPS_PROXY: proxy })), { server: 'loopback', proxy: undefined }],

  ["a pod's service account", inPod, bearer('pod', { server: 'b', namespace: 'own' })],
  ['POD_NAMESPACE', (peers) => inPod(peers, { env: { POD_NAMESPACE: 'set' } }), { namespace: 'set' }],
  ['a kubeconfig in a pod', (peers) => inPod(peers, files({ one: on(peers.a, '1') })), bearer('1', { server: 'a', namespace: 'own' })],
  ['an unknown context in a pod', (peers) => inPod(peers, { ...files({ one: on(peers.a, '1') }), args: ['--context', 'x'] }), 'no context "x"'],
];

/** Gives a command a service account, in a mount namespace of its own. */
const IN_POD = [
  ...['unshare', '--mount', 'sh', '-ec'],
  'mount -t tmpfs none /run; mkdir -p /run/secrets/kubernetes.io; cp -r account /run/secrets/kubernetes.io/serviceaccount; exec "$@"',
  'sh',
];

describe.concurrent('as with kubectl:', () => {
  test.for(CASES)('%s', async ([, setUp, expected], { expect }) => {
    const seen = {};
    const peers = await startPeers(seen);
    const { files, env, args = [], pod } = setUp(peers);
    const cwd = folderWith({ 'kube/plugin': PLUGIN, ...files });
    chmodSync(join(cwd, 'kube/plugin'), 0o755);
    const reach = async (...command) => {
      const [program, ...rest] = [...(pod ? IN_POD : []), ...command, ...args];
      const { stderr } = await start(program, rest, {
        cwd,
        env: {
          HOME: cwd,
          PATH: `${cwd}/kube:${process.env.PATH}`,
          KUBECONFIG: 'kube/config',
          KUBERNETES_MASTER: peers.nowhere.url,
          ...env,
        },
      }).done;
      const reached = { ...seen };
      for (const key of Object.keys(seen)) Reflect.deleteProperty(seen, key);
      return { reached, stderr };
    };
    // This kubectl command needs no API discovery, and it uses the namespace.
    const theirs = await reach('kubectl', 'create', 'token', 'test');
    const ours = await reach(process.execPath, CLI, 'watch', 'test');
    expect(ours.reached, `${theirs.stderr}\n${ours.stderr}`).toEqual(theirs.reached);
    expect(ours.stderr).not.toMatch(/\n +at |s3cr3t/);
    if (typeof expected === 'string' || expected instanceof RegExp) {
      expect(ours.reached).toEqual({});
      expect(ours.stderr).toMatch(expected);
    } else {
      expect(ours.stderr).toContain('there is no LoadTest "test"');
      expect(ours.reached).toEqual({ ...ours.reached, ...expected });
    }
  });
});
