import { existsSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { parseAllDocuments } from 'yaml';
import { onrush, output } from '../../environments/processes.js';
import { startTarget } from '../../environments/target.js';
import { folderWith, ROOT } from '../../support/files.js';
import { buildManifest } from '../../support/specs.js';

const FILES = {
  'test.js': `
    import http from 'k6/http';
    import { item } from './item.js';
    export const options = { vus: 1, duration: '1h' };
    export const setup = () => http.post(__ENV.HOST + '/setup').body;
    export default function () {
      http.get(__ENV.HOST + '/' + item + '/' + __ENV.PLACE, { headers: { 'x-api-key': __ENV.API_KEY ?? '' } });
    }
    export function handleSummary({ metrics, setup_data }) {
      http.post(__ENV.HOST + '/summary');
      const count = metrics.http_reqs.values.count;
      return { stdout: '\\x1b[32m' + count + '\\x1b[0m', 'out/data.bin': new Uint8Array([255, count]).buffer, 'setup.txt': setup_data };
    }`,
  'item.js': "export const item = open('./item.txt');",
  'item.txt': 'kettle',
};
const ONE_WORKER = ['--set', 'workers.batchSize=1'];

test('run takes a script with its flags and the shell, and delivers what handleSummary returns', async () => {
  const [target, cwd] = [await startTarget(), folderWith(FILES)];
  const args = `run test.js -e HOST=${target.url} -u 2 -i 3 --summary-export all.json`.split(' ');
  const ran = await onrush(args, { cwd, env: { PLACE: 'shell' } });
  expect(ran).toMatchObject({ code: 0, stdout: '4', stderr: expect.stringContaining('Passed') });
  expect(target.paths()).toEqual(['/setup', ...new Array(3).fill('/kettle/shell'), '/summary']);
  const read = (file) => readFileSync(join(cwd, file));
  expect([[...read('out/data.bin')], String(read('setup.txt'))]).toEqual([[255, 4], 'ok']);
  expect(JSON.parse(read('all.json')).metrics.http_reqs.count).toBe(4);
});

test('render packs a script with its files and credentials but not the shell, and the output runs anywhere', async () => {
  const target = await startTarget();
  const args = `render - -e HOST=${target.url} -e API_KEY=k3y-0f-the-shop -i 1`.split(' ');
  const { stdout, stderr } = await onrush(args, {
    cwd: folderWith(FILES),
    input: FILES['test.js'].replace(/^ +/gm, ''),
    env: { PLACE: 'the-shell' },
  });
  expect([target.requests, stderr]).toEqual([[], expect.stringContaining('pass it with -e PLACE')]);
  expect(stdout).not.toMatch(/the-shell|k3y-0f-the-shop/);
  expect(parseAllDocuments(stdout).map((one) => one.get('kind'))).toEqual([
    'ConfigMap',
    'Secret',
    'LoadTest',
  ]);
  const tried = await onrush(['try', '-'], { cwd: folderWith(), input: stdout, env: { PLACE: 'the-shell' } });
  expect([tried.code, target.paths()]).toEqual([0, ['/setup', '/kettle/undefined']]);
  expect([target.requests[1].headers['x-api-key'], tried.stdout]).toEqual([
    'k3y-0f-the-shop',
    expect.stringContaining('x-api-key: [secret]'),
  ]);
});

test('a script in a ConfigMap uses its other keys, and a failure of handleSummary loses neither result nor input', async () => {
  const target = await startTarget();
  const script = FILES['test.js'].replace("'setup.txt'", "'test.yaml'");
  const configMap = {
    apiVersion: 'v1',
    kind: 'ConfigMap',
    metadata: { name: 's' },
    data: { ...FILES, 'test.js': script },
  };
  const manifest = buildManifest({ k6: { script: { configMapKeyRef: { name: 's', key: 'test.js' } } } });
  const text = [configMap, manifest].map((one) => JSON.stringify(one)).join('\n---\n');
  const cwd = folderWith({ 'test.yaml': text });
  const args = ['run', 'test.yaml', '-e', `HOST=${target.url}`, '-i', '1', '--json', '-', ...ONE_WORKER];
  const { code, stdout, stderr } = await onrush(args, { cwd });
  expect([code, JSON.parse(stdout).verdict, target.paths()[1]]).toEqual([2, 'Passed', '/kettle/undefined']);
  expect(stderr).toContain(
    'the output "test.yaml" of handleSummary could not be written: it is also an input',
  );
  expect([readFileSync(join(cwd, 'test.yaml'), 'utf8'), existsSync(join(cwd, 'out/data.bin'))]).toEqual([
    text,
    true,
  ]);
});

test('the library runs one script, and reports an error in handleSummary as a note', async () => {
  const target = await startTarget();
  const cwd = folderWith({
    'test.ts': `import http from 'k6/http';
      export default (): unknown => http.get('${target.url}/');
      export function handleSummary() { throw new Error('boom'); }`,
    'main.mjs': `import { run } from '${join(ROOT, 'dist/index.js')}';
      console.log(JSON.stringify(await run('test.ts')));`,
  });
  const { verdict, notes } = JSON.parse(await output(process.execPath, ['main.mjs'], { cwd }));
  expect([verdict, notes, target.paths()]).toEqual([
    'Passed',
    [expect.stringMatching(/test\.ts:3:.*boom/)],
    ['/'],
  ]);
});

test('a name that would publish a secret is refused, and the --summary-export of an earlier run is removed', async () => {
  const cwd = folderWith({
    'test.js': `import 'k6';
      export const options = { scenarios: { ['as-' + __ENV.API_KEY]: { executor: 'shared-iterations' } } };
      export default function () {}`,
    'all.json': '{ "root_group": {}, "metrics": {} }',
  });
  const args = 'run test.js -e API_KEY=k3y-0f-the-shop --summary-export all.json'.split(' ');
  const { code, stderr } = await onrush(args, { cwd });
  expect([code, stderr, existsSync(join(cwd, 'all.json'))]).toEqual([
    2,
    expect.stringContaining('the name "as-[secret]" contains a secret'),
    false,
  ]);
});

test('a script whose uses of k6 are all in other files is a k6 script', async () => {
  const cwd = folderWith({
    'main.js': "export { setup } from './lib.js'; export default function (data) {}",
    'lib.js': "import 'k6/http'; export function setup() {}",
  });
  expect(await onrush(['validate', 'main.js'], { cwd })).toMatchObject({ code: 0 });
});

test('validate names the fix for each script that cannot run, and for a flag of k6', async () => {
  const cwd = folderWith({
    'loop.js': 'for (;;); export default function () {}',
    'own.ts': "export default async function ({ http }) { await http.get('/'); }",
    'k6.js': "import 'k6/http'; export default function () {}",
    'scenario.yaml': buildManifest({
      load: { iterations: 1, users: { count: 1 } },
      scenarios: [{ name: 'a', script: { path: 'k6.js' } }],
    }),
  });
  const [checked, flagged] = await Promise.all([
    onrush(['validate', 'loop.js', 'own.ts', 'scenario.yaml', '--set', 'workers.startTimeout=1s'], { cwd }),
    onrush(['run', 'k6.js', '--out=json=a.json'], { cwd }),
  ]);
  expect(checked.stderr.split('\n', 3)).toEqual([
    expect.stringContaining('the init code of loop.js did not finish within 1s'),
    expect.stringContaining("own.ts is written for Onrush's script API"),
    expect.stringContaining('k6.js is a k6 script: run it with "onrush run k6.js"'),
  ]);
  expect([checked.code, flagged.code, flagged.stderr]).toEqual([
    2,
    2,
    expect.stringContaining('--out is not supported'),
  ]);
});
