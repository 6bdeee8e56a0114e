import { once } from 'node:events';
import { readFileSync } from 'node:fs';
import { connect } from 'node:net';
import { join } from 'node:path';
import { folderWith } from '../support/files.js';
import { sum } from '../support/specs.js';
import { start, until } from './processes.js';
import { freePort, HOST } from './target.js';

/** Starts a real nginx that responds to one request in 200 with a 503. Tests check results against its access log. */
export async function startNginx() {
  const port = await freePort();
  const folder = folderWith({
    'nginx.conf': `daemon off; master_process off; pid nginx.pid; events { worker_connections 4096; }
      http {
        log_format judge '$msec $remote_addr $status $body_bytes_sent';
        access_log access.log judge;
        split_clients $request_id $fails { 0.5% 1; * 0; }
        server { listen ${HOST}:${port}; if ($fails) { return 503; } return 200 'hello from nginx'; }
      }`,
  });
  start('nginx', ['-p', folder, '-c', 'nginx.conf', '-e', 'stderr']);
  await until('nginx', () => once(connect(port, HOST).end(), 'connect'));
  const log = () =>
    readFileSync(join(folder, 'access.log'), 'utf8')
      .split('\n')
      .slice(0, -1)
      .map((line) => {
        const [seconds, from, status, bytes] = line.split(' ');
        return { seconds: Number(seconds), from, status: Number(status), bytes: Number(bytes) };
      });
  const totals = (lines = log()) => ({
    sent: lines.length,
    errors: lines.filter(({ status }) => status >= 400).length,
    bytes: sum(lines.map(({ bytes }) => bytes)),
  });
  return { url: `http://${HOST}:${port}`, log, totals };
}
