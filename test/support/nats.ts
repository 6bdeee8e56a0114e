import { rmSync } from 'node:fs';
import { join } from 'node:path';
import { natsServer } from '../../scripts/programs.js';
import { folderWith } from './files.js';
import { start, until } from './processes.js';
import { freePort, HOST } from './target.js';

/** A real nats-server with JetStream, which can be killed and started again on the same port and data. */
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
      await until('nats-server', () => server.stderr.includes('Server is ready'));
    },
    async kill() {
      server.child.kill('SIGKILL');
      await server.done;
    },
    wipe: () => rmSync(join(folder, 'data'), { recursive: true }),
  };
  await nats.start();
  return nats;
}
