import { cpSync, readdirSync, readFileSync } from 'node:fs';
import { delimiter, dirname, join } from 'node:path';
import { pathToFileURL } from 'node:url';
import { beforeAll, describe, expect, test } from 'vitest';
import { nodeProgram } from '../../../scripts/programs.js';
import { startNginx } from '../../environments/nginx.js';
import { output, start } from '../../environments/processes.js';
import { folderWith, ROOT } from '../../support/files.js';
import { buildManifest } from '../../support/specs.js';

/** The tests build a copy of the project, so that this checkout's dist/ does not change. */
const source = folderWith();
const WAYS = {
  'npm pack': async () => {
    cpSync(join(ROOT, 'dist'), join(source, 'dist'), { recursive: true });
    await output('ln', ['-s', join(ROOT, 'node_modules'), source]);
    await output('npm', ['pack'], { cwd: source });
    return join(
      source,
      readdirSync(source).find((name) => name.endsWith('.tgz')),
    );
  },
  'a git URL': async () => `git+${pathToFileURL(source)}`,
};

beforeAll(async () => {
  for (const name of [
    'src',
    'scripts',
    'crds',
    'package.json',
    'package-lock.json',
    'tsconfig.json',
    '.gitignore',
    '.npmrc',
  ])
    cpSync(join(ROOT, name), join(source, name), { recursive: true });
  for (const command of [
    'init -q',
    'add -A',
    '-c user.name=test -c user.email=test@localhost commit -qm test',
  ])
    await output('git', command.split(' '), { cwd: source });
});

describe.each(Object.keys(WAYS))('installed from %s', (way) => {
  const cwd = folderWith({
    'package.json': '{"type": "module"}',
    'a.ts': 'export default ({ http }: { http: { get: Function } }) => http.get("/")',
  });
  let warnings;
  beforeAll(async () => {
    const { code, stderr } = await start(
      'npm',
      ['install', '--prefer-offline', '--no-audit', await WAYS[way]()],
      { cwd },
    ).done;
    expect(code, stderr).toBe(0);
    warnings = stderr;
  });

  test('the manual mentions each package whose Node version requirement npm warned about', () => {
    const manual = readFileSync(join(ROOT, 'docs/tasks/install.md'), 'utf8');
    const packages = [...warnings.matchAll(/EBADENGINE +package: '(.+)@/g)].map(([, name]) => name);
    expect(packages.filter((name) => !manual.includes(`\`${name}\``))).toEqual([]);
  });

  test.each([20, 24])("a batch ramp on Node %d reports the same counts as nginx's log", async (major) => {
    const nginx = await startNginx();
    const env = { PATH: dirname(nodeProgram(major)) + delimiter + process.env.PATH };
    const scenarios = [
      { name: 'steps', steps: [{ path: '/' }] },
      { name: 'script', script: { path: 'a.ts' } },
    ];
    const spec = {
      target: { url: nginx.url },
      workers: { batchSize: 2, batchCount: 3, stepDelay: '500ms' },
      load: { usersPerWorker: 10, runTime: '1s', thinkTime: '50ms' },
      scenarios,
      thresholds: ['errorRate < 5%'],
    };
    expect(await output('node', ['--version'], { env })).toContain(`v${major}.`);
    const printed = await output(
      join(cwd, 'node_modules/.bin/onrush'),
      ['run', '-', '--json', '-', '--html', 'r.html'],
      { cwd, env, input: JSON.stringify(buildManifest(spec)) },
    );
    expect(JSON.parse(printed)).toMatchObject({ verdict: 'Passed', ...nginx.totals() });
  });
});
