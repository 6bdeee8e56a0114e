import { execFileSync } from 'node:child_process';
import { join } from 'node:path';
import grpc from '@grpc/grpc-js';
import { loadSync } from '@grpc/proto-loader';
import { ReflectionService } from '@grpc/reflection';
import { afterEachFile } from '../support/cleanup.js';
import { ROOT } from '../support/files.js';
import { sleep, start, until } from './processes.js';

export const PROTOS = join(ROOT, 'test/fixtures/protos');
export const USERS_PROTO = join(PROTOS, 'shop/v1/users.proto');

const servers = [];
afterEachFile(() => servers.splice(0).forEach((server) => server.forceShutdown()));

const user = (id, photoBytes = 0) => ({ id, name: `user ${id}`, photo: Buffer.alloc(photoBytes) });
const buildStatus = (code) => ({ code, details: 'as asked: 100% größer' });

function buildTrailers(call) {
  const [tag] = call.metadata.get('x-tag');
  const left = String(call.getDeadline() - Date.now());
  return grpc.Metadata.fromHttp2Headers(tag ? { 'x-tag': tag, 'x-left-ms': left } : {});
}

const USERS = {
  async Get(call, respond) {
    const { id = '0', status, delayMs = 0, photoBytes } = call.request;
    if (status) return respond(buildStatus(status));
    if (delayMs) await sleep(delayMs);
    respond(null, user(id, photoBytes), buildTrailers(call));
  },
  Echo: (call, respond) => respond(null, call.request),
  async List(call) {
    const { count = 0, status, delayMs = 0, photoBytes } = call.request;
    for (let id = 1; id <= count && !call.cancelled; id++)
      call.write(await sleep(delayMs, user(id, photoBytes)));
    if (status) call.emit('error', buildStatus(status));
    else call.end();
  },
  Add(call, respond) {
    let sum = 0n;
    call.on('data', ({ id = 0 }) => (sum += BigInt(id))).on('end', () => respond(null, user(String(sum))));
  },
  Chat: (call) => call.on('data', (message) => call.write(message)).on('end', () => call.end()),
};

/**
 * Serves shop.v1.Users with grpc-js. `reflection` lists the supported versions of the reflection API. If `token` is
 * set, every call must carry it. The returned `calls` lists the calls that reached the service.
 */
export async function startGrpcJs({
  reflection = ['v1', 'v1alpha'],
  token,
  credentials,
  host = '127.0.0.1',
  port = 0,
} = {}) {
  const definition = loadSync('shop/v1/users.proto', { includeDirs: [PROTOS], longs: String });
  const guard = (_method, call) =>
    new grpc.ServerInterceptingCall(call, {
      start: (next) =>
        next({
          onReceiveMetadata: (metadata, proceed) =>
            metadata.get('authorization')[0] === token
              ? proceed(metadata)
              : call.sendStatus({ code: grpc.status.UNAUTHENTICATED, details: 'who?' }),
        }),
    });
  const server = new grpc.Server({
    interceptors: token ? [guard] : [],
    'grpc.max_receive_message_length': -1,
  });
  const calls = [];
  const counted = Object.entries(USERS).map(([name, serve]) => [
    name,
    (call, respond) => {
      calls.push({ name, peer: call.getPeer(), metadata: call.metadata.getMap(), request: call.request });
      return serve(call, respond);
    },
  ]);
  server.addService(definition['shop.v1.Users'], Object.fromEntries(counted));
  new ReflectionService(
    loadSync('shop/v1/users.proto', { includeDirs: [PROTOS], keepCase: true }),
  ).addToServer({
    addService: (service, implementation) =>
      reflection.some((version) => service.ServerReflectionInfo.path.includes(`.${version}.`)) &&
      server.addService(service, implementation),
  });
  servers.push(server);
  const bound = await new Promise((resolve, reject) =>
    server.bindAsync(
      `${host}:${port}`,
      credentials ?? grpc.ServerCredentials.createInsecure(),
      (error, got) => (error ? reject(error) : resolve(got)),
    ),
  );
  const url = `${credentials ? 'https' : 'http'}://${host}:${bound}`;
  return { url, port: bound, server, calls, count: async () => calls.length };
}

/** Returns the directory that contains the `users` and `etcd` programs. The first call builds them. */
export const goPrograms = () =>
  execFileSync('test/cluster/build-programs', ['test/environments/programs', 'servers-bin'], {
    cwd: ROOT,
    encoding: 'utf8',
  }).trim();

/** Serves shop.v1.Users with grpc-go. At `httpUrl`, Go's HTTP/2 server echoes the body of each request. */
export async function startGo() {
  const server = start(join(goPrograms(), 'users'), ['-protos', PROTOS]);
  const [url, httpUrl] = (await until('the Go server', () => server.stdout)).trim().split(' ');
  return { url, httpUrl, count: async () => Number(await (await fetch(`${httpUrl}/count`)).text()) };
}
