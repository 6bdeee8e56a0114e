// Starts the sample shop on loopback, and runs loadtest.yaml against it. Arguments are passed to `onrush run`.
import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { fileURLToPath } from 'node:url';
import { createShop } from './shop.js';

const resolvePath = (path) => fileURLToPath(new URL(path, import.meta.url));
const shop = createShop().listen(0, '127.0.0.1');
await once(shop, 'listening');

const target = `target.url=http://127.0.0.1:${shop.address().port}`;
const args = [resolvePath('../../dist/cli/main.js'), 'run', resolvePath('loadtest.yaml'), '--set', target];
// The terminal also sends Ctrl-C to the child process. The shop must keep serving until that run has stopped.
process.on('SIGINT', () => undefined);
const [code] = await once(
  spawn(process.execPath, [...args, ...process.argv.slice(2)], { stdio: 'inherit' }),
  'exit',
);
process.exit(code ?? 1);
