// Starts the servers that the benchmarks use. They run in a private network namespace, so the fixed ports are free.
import { execFileSync } from 'node:child_process';
import { readFileSync, rmSync } from 'node:fs';
import { join } from 'node:path';
import { BusClient } from '../dist/bus/client.js';
import { connectNats } from '../dist/bus/connect.js';
import { STATE_FORMAT } from '../dist/plan/run-state.js';
import { NO_LOG } from '../dist/runtime/log.js';
import { fileWith, SERVER_CORE, start, until, WORK } from './harness.js';

export const [HTTP2, GRPC] = ['http://127.0.0.1:8081', 'http://127.0.0.1:50051'];
export const [PLAIN, SECURE, NATS] = [
  'http://127.0.0.1:8080',
  'https://127.0.0.1:8443',
  'nats://127.0.0.1:4222',
];
const BODY = JSON.stringify({ token: 'a'.repeat(32), user: { id: 7, name: 'example' } });
const FOUND = JSON.stringify({ tookMs: 3.5, items: [101, 102, 103].map((id) => ({ id, name: 'example' })) });

/**
 * Runs `work` while nginx runs on its own core. nginx responds with 77 bytes of JSON, except for /session, /search and
 * /count.
 */
export async function withNginx(work, { logged = false, host = '127.0.0.1' } = {}) {
  const certificate =
    'req -x509 -newkey ec -pkeyopt ec_paramgen_curve:P-256 -nodes -keyout tls.key -out tls.crt -subj /CN=bench';
  execFileSync('openssl', certificate.split(' '), { cwd: WORK, stdio: 'ignore' });
  rmSync(join(WORK, 'access.log'), { force: true });
  const config = `daemon off; master_process off; user root; pid ${host}.pid; events { worker_connections 16384; }
    http {
      log_format times $msec; access_log ${logged ? 'access.log times buffer=1m flush=200ms' : 'off'};
      keepalive_requests 1000000000; default_type application/json;
      ${['client_body', 'proxy', 'fastcgi', 'uwsgi', 'scgi'].map((kind) => `${kind}_temp_path .;`).join(' ')}
      server {
        listen ${host}:8080 backlog=16384; listen ${host}:8443 ssl; listen ${host}:8081 http2;
        ssl_certificate tls.crt; ssl_certificate_key tls.key; ssl_protocols TLSv1.3;
        location / { return 200 '${BODY}'; }
        location = /session {
          add_header set-cookie 'session=$request_id; Path=/; HttpOnly';
          return 200 '{"token":"$request_id"}';
        }
        location = /search {
          if ($http_authorization != "Bearer $cookie_session") { return 401; }
          return 200 '${FOUND}';
        }
        location = /count { stub_status; access_log off; }
      }
    }`;
  const nginx = start(SERVER_CORE, [
    'nginx',
    '-p',
    WORK,
    '-e',
    'stderr',
    '-c',
    fileWith('nginx.conf', config),
  ]);
  const url = `http://${host}:8080`;
  let asked = 0;
  const received = async () =>
    Number(/\d+ \d+ (\d+)/.exec(await (await fetch(`${url}/count`)).text())[1]) - ++asked;
  const arrivals = () =>
    readFileSync(join(WORK, 'access.log'), 'utf8')
      .trim()
      .split('\n')
      .map((seconds) => seconds * 1000);
  await until('nginx', async () => (await received()) === 0);
  return work({ pid: nginx.pid, url, received, arrivals }).finally(nginx.stop);
}

/** Runs `work` while the tests' grpc-go server runs on its own core. */
export async function withGrpcServer(work) {
  const server = start(
    SERVER_CORE,
    'users -protos test/fixtures/protos -grpc 127.0.0.1:50051 -http 127.0.0.1:8082'.split(' '),
  );
  const received = async () => Number(await (await fetch('http://127.0.0.1:8082/count')).text());
  await until('the gRPC server', async () => (await received()) === 0);
  return work({ received }).finally(server.stop);
}

export async function connectHub() {
  const connection = await connectNats({ url: NATS }, NO_LOG, AbortSignal.timeout(10_000));
  return { connection, busClient: new BusClient(connection, 'bench') };
}

export async function withNats(work) {
  rmSync(join(WORK, 'jetstream'), { recursive: true, force: true });
  const nats = start(SERVER_CORE, ['nats-server', '-js', '-sd', WORK, '-a', '127.0.0.1']);
  const { connection, busClient } = await connectHub();
  return work(busClient).finally(() => connection.close().then(nats.stop));
}

export function buildDefinition(runId, spec) {
  const hosts = { allowedHosts: [], allowLinkLocal: false };
  return {
    format: STATE_FORMAT,
    runId,
    namespace: 'bench',
    name: runId,
    spec,
    hosts,
    silenceLimitMs: 90_000,
  };
}
