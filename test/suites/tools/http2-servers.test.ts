import { execFileSync } from 'node:child_process';
import { randomBytes } from 'node:crypto';
import { once } from 'node:events';
import { readFileSync } from 'node:fs';
import { createServer } from 'node:http';
import { connect } from 'node:net';
import { join } from 'node:path';
import { describe, expect, test } from 'vitest';
import { envoy } from '../../../scripts/programs.js';
import { Session } from '../../../src/protocols/http/session/session.js';
import { startGo } from '../../environments/grpc.js';
import { runForResult, start, until } from '../../environments/processes.js';
import { freePort, startTarget } from '../../environments/target.js';
import { createTestNetwork, requestTo } from '../../environments/wire.js';
import { folderWith } from '../../support/files.js';

const folder = folderWith({ 'index.html': 'ok' });
const flags = '-x509 -newkey ec -pkeyopt ec_paramgen_curve:P-256 -nodes -keyout key -out cert -subj /CN=a';
execFileSync('openssl', ['req', ...flags.split(' ')], { cwd: folder, stdio: 'ignore' });
const listening = (port) => until(`port ${port}`, () => once(connect(port, '127.0.0.1').end(), 'connect'));

/** Starts the backend of a proxy. It responds with the request's body, and the tests check its request log. */
const startEcho = () =>
  startTarget(
    ({ bytes, headers }, response) => response.setHeader('x-echo', headers['x-echo'] ?? '').end(bytes),
    {
      create: (handler) => createServer({ maxHeaderSize: 65_536 }, handler),
    },
  );

/** Each server allows three concurrent streams. The proxies also close a connection after a few requests. */
const SERVERS = {
  async nginx() {
    const [port, echo] = [await freePort(), await startEcho()];
    const config = `daemon off; master_process off; user root; pid nginx.pid; events {}
      http {
        access_log off; client_max_body_size 0; large_client_header_buffers 4 64k; keepalive_requests 7;
        http2_max_concurrent_streams 3; proxy_buffer_size 64k; proxy_buffers 8 64k;
        client_body_temp_path .; proxy_temp_path .;
        server {
          listen 127.0.0.1:${port} ssl http2; ssl_certificate ${folder}/cert; ssl_certificate_key ${folder}/key;
          location / { proxy_pass ${echo.url}; }
        }
      }`;
    start('nginx', ['-p', folderWith({ 'nginx.conf': config }), '-c', 'nginx.conf', '-e', 'stderr']);
    await listening(port);
    return { url: `https://127.0.0.1:${port}`, count: () => echo.requests.length, echoesHeader: true };
  },
  async nghttpd() {
    const port = await freePort();
    const options = `-v -a 127.0.0.1 -d . --echo-upload -m 3 -b 200 -c 0 -w 12 --trailer=sum:1 ${port} key cert`;
    start('sh', ['-c', `exec nghttpd ${options} >log`], { cwd: folder });
    await listening(port);
    const count = () => readFileSync(join(folder, 'log'), 'latin1').split(') :method: ').length - 1;
    return { url: `https://127.0.0.1:${port}`, count };
  },
  async Envoy() {
    const [port, echo] = [await freePort(), await startEcho()];
    const at = (port_value) => ({ socket_address: { address: '127.0.0.1', port_value } });
    const type = (name) => ({ '@type': `type.googleapis.com/envoy.extensions.filters.${name}` });
    const manager = {
      ...type('network.http_connection_manager.v3.HttpConnectionManager'),
      stat_prefix: 'test',
      http2_protocol_options: { max_concurrent_streams: 3, initial_stream_window_size: 65_535 },
      common_http_protocol_options: { max_requests_per_connection: 50 },
      route_config: {
        virtual_hosts: [
          { name: 'all', domains: ['*'], routes: [{ match: { prefix: '/' }, route: { cluster: 'echo' } }] },
        ],
      },
      http_filters: [{ name: 'router', typed_config: type('http.router.v3.Router') }],
    };
    const endpoints = [{ lb_endpoints: [{ endpoint: { address: at(echo.port) } }] }];
    const static_resources = {
      listeners: [
        { address: at(port), filter_chains: [{ filters: [{ name: 'http', typed_config: manager }] }] },
      ],
      clusters: [{ name: 'echo', load_assignment: { cluster_name: 'echo', endpoints } }],
    };
    start(envoy(), [
      '--config-yaml',
      JSON.stringify({ static_resources }),
      '--concurrency',
      '1',
      '--disable-hot-restart',
    ]);
    await listening(port);
    return { url: `http://127.0.0.1:${port}`, count: () => echo.requests.length, echoesHeader: true };
  },
  async Go() {
    const { httpUrl, count } = await startGo();
    return { url: httpUrl, count, echoesHeader: true };
  },
};

describe.each(Object.keys(SERVERS))('%s', async (name) => {
  const { url, count, echoesHeader } = await SERVERS[name]();
  const target = { url, http2: true, tls: { insecureSkipVerify: true } };

  test('receives and returns long bodies and long headers intact, several at once', async () => {
    const session = new Session(await createTestNetwork(target));
    const sizes = [1, 16_384, 65_536, 300_000, name === 'nghttpd' ? 1e6 : 10e6];
    const echoes = sizes.map(async (size) => {
      const [body, long] = [randomBytes(size), randomBytes(20_000).toString('base64')];
      const received = [];
      const readBody = () => ({
        onBody: (chunk, from, to) => received.push(Buffer.from(chunk.subarray(from, to))),
      });
      const request = requestTo(url, { method: 'POST', body, headers: { 'x-echo': long } });
      const exchange = await session.send(request, { timeoutMs: 60_000, keepBody: false, readBody });
      return [
        exchange.failure,
        exchange.status,
        Buffer.concat(received).equals(body),
        exchange.header('x-echo') === (echoesHeader && long),
      ];
    });
    expect(await Promise.all(echoes)).toEqual(sizes.map(() => [undefined, 200, true, true]));
    session.close();
  });

  test.each([[{ shared: 2 }], [{}]])(
    'counts the same requests as the run, with connections: %j',
    async (connections) => {
      const before = await count();
      const steps = [
        { path: '/index.html' },
        { path: '/', body: '$(uuid) $(user)', expect: { bodyMatches: ' $(user)$' } },
      ];
      const result = await runForResult({
        target: { ...target, connections },
        load: { iterations: 300, users: { count: 40 } },
        scenarios: [{ name: 's', steps }],
      });
      expect([result.sent, result.errorSamples]).toEqual([600, []]);
      await expect.poll(async () => (await count()) - before).toBe(600);
    },
  );
});
