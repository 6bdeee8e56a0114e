import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { onrush, startOnrush, until } from '../../environments/processes.js';
import { startTarget } from '../../environments/target.js';
import { folderWith } from '../../support/files.js';
import { buildManifest } from '../../support/specs.js';

const ONCE = { iterations: 2, users: { count: 1 } };
const respond = ({ url }, response) => response.writeHead(url === '/bad' ? 500 : 200).end();
const buildTest = (url, name, fields = {}) =>
  buildManifest(
    { target: { url }, load: ONCE, scenarios: [{ name, steps: [{ path: `/${name}` }] }], ...fields },
    { name },
  );

test('a folder runs its tests in turn, and reports the worst verdict', async () => {
  const { url, paths } = await startTarget(respond);
  const cwd = folderWith({
    '2.yaml': buildTest(url, 'bad'),
    '10.yml': buildTest(url, 'good'),
    'overlay.yaml': { spec: { load: ONCE } },
    'kustomization.yaml': { kind: 'Kustomization' },
    'script.js': "import http from 'k6/http';",
    'all.json': '{"verdict": "from an earlier run"}',
  });
  const flags = ['--json', 'all.json', '--junit', 'all.xml', '--results', 'logs/{name}.jsonl'];
  const { code, stdout, stderr } = await onrush(['run', '.', ...flags], { cwd });
  const read = (name) => readFileSync(join(cwd, name), 'utf8');
  expect([code, paths()]).toEqual([1, ['/bad', '/bad', '/good', '/good']]);
  expect(stdout).toMatch(/Failed \(suite\): 2 tests: 1 Failed, 1 Passed\n$/);
  expect(stderr).toMatch(/Skipping overlay\.yaml.*\nSkipping script\.js: a k6 script/);
  expect(JSON.parse(read('all.json'))).toMatchObject({
    verdict: 'Failed',
    tests: [
      { name: 'bad', result: { errors: 2 } },
      { file: '10.yml', result: { verdict: 'Passed' } },
    ],
  });
  expect(read('all.xml').match(/<testsuite name="[^"]*"/g)).toEqual(
    ['bad', 'good'].map((name) => `<testsuite name="local/${name}"`),
  );
  expect(['bad', 'good'].map((name) => read(`logs/${name}.jsonl`).split(`"GET /${name}"`).length)).toEqual([
    3, 3,
  ]);
});

test('a suite with a mistake sends nothing, and names every mistake', async () => {
  const { url, requests } = await startTarget();
  const cwd = folderWith({
    'a.yaml': buildTest(url, 'a'),
    'b.yaml': buildTest(url, 'b', { tresholds: [] }),
    'c.yaml': buildTest(url, 'c', { data: [{ name: 'rows', path: 'missing.csv' }] }),
  });
  const [invalid, shared] = await Promise.all([
    onrush(['run', '.'], { cwd }),
    onrush(['run', 'a.yaml', 'a.yaml', '--html', 'a.html'], { cwd }),
  ]);
  expect([invalid.code, shared.code, requests.length]).toEqual([2, 2, 0]);
  expect(invalid.stderr).toMatch(/b\.yaml:\d+.*tresholds.*\nc\.yaml: .*missing\.csv/);
  expect(shared.stderr).toContain('put {name} in the file name');
});

test('Ctrl-C cleans up the running test, and says which tests did not run', async () => {
  const { url, paths } = await startTarget(respond);
  const steps = [{ path: '/create', thinkTime: '5m' }, { path: '/read' }, { path: '/delete', always: true }];
  const cwd = folderWith({
    'a.yaml': buildTest(url, 'a', { scenarios: [{ name: 'a', steps }] }),
    'b.yaml': buildTest(url, 'b'),
  });
  const { child, done } = startOnrush(['run', 'a.yaml', 'b.yaml'], { cwd });
  await until('the first request', () => paths().length > 0);
  child.kill('SIGINT');
  const { code, stdout } = await done;
  expect([code, paths()]).toEqual([130, ['/create', '/delete']]);
  expect(stdout).toMatch(/b +not run +b\.yaml\n\nAborted \(suite\): 2 tests: 1 Aborted, 1 not run\n$/);
});
