import { rmSync } from 'node:fs';
import { join } from 'node:path';
import { natsServer } from '../../scripts/programs.js';
import { folderWith } from '../support/files.js';
import { start, until } from './processes.js';
import { freePort, HOST } from './target.js';

/** Starts a real nats-server with JetStream. A test can kill it, and restart it with the same port and data. */
export async function startNats(config = '') {
  const port = await freePort();
  const folder = folderWith({ 'nats.conf': config });
  let server;
  const nats = {
    url: `nats://${HOST}:${port}`,
    port,
    async start() {
      server = start(natsServer(), [
        '-js',
        '-sd',
        join(folder, 'data'),
        '-a',
        HOST,
        '-p',
        `${port}`,
        '-c',
        join(folder, 'nats.conf'),
      ]);
      const isReady = () => server.stderr.includes('Server is ready');
      await until('nats-server', () => isReady() || server.child.exitCode !== null).catch(() => undefined);
      if (!isReady()) throw new Error(`nats-server did not start:\n${server.stderr}`);
    },
    async kill() {
      server.child.kill('SIGKILL');
      await server.done;
    },
    signal: (name) => server.child.kill(name),
    wipe: () => rmSync(join(folder, 'data'), { recursive: true }),
  };
  await nats.start();
  return nats;
}

/** Starts a cluster of three servers, with the same route settings as the chart. */
export async function startNatsCluster(config = '') {
  const ports = [await freePort(), await freePort(), await freePort()];
  const routes = ports.map((port) => `"nats://route:secret@${HOST}:${port}"`);
  const servers = [];
  for (const [i, port] of ports.entries()) {
    const cluster = `cluster { name: onrush, listen: "${HOST}:${port}", routes: [${routes}], no_advertise: true
      authorization { user: route, password: secret }, ping_interval: 2s, ping_max: 2 }`;
    servers.push(await startNats(`server_name: n${i}\n${cluster}\n${config}`));
  }
  return { servers, url: servers.map(({ url }) => url).join() };
}
