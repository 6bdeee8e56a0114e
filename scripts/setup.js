// Brings a checkout up to date: installs its dependencies and builds it, each only if needed.
import { execSync } from 'node:child_process';
import { readdirSync, statSync } from 'node:fs';
import { join } from 'node:path';
import { fileURLToPath } from 'node:url';

process.chdir(fileURLToPath(new URL('..', import.meta.url)));
const changedAt = (path) => statSync(path, { throwIfNoEntry: false })?.mtimeMs ?? 0;
// Output goes to standard error, so that it does not mix with the output of the command that runs next.
const run = (command) => execSync(command, { stdio: ['ignore', 2, 2] });

if (changedAt('node_modules/.package-lock.json') < changedAt('package-lock.json')) {
  run('npm ci --ignore-scripts --include=dev --no-audit --no-fund --loglevel=error');
}
const sources = readdirSync('src', { recursive: true }).map((file) => join('src', file));
if (['package.json', ...sources].some((file) => changedAt(file) > changedAt('dist/.built')))
  run('node scripts/build.js');
