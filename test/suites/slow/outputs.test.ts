import { createSocket } from 'node:dgram';
import { once } from 'node:events';
import { linkSync, lstatSync, readdirSync, readFileSync, rmSync, symlinkSync } from 'node:fs';
import { join } from 'node:path';
import { describe, expect, test } from 'vitest';
import { CLI, onrush, start, startOnrush, until } from '../../environments/processes.js';
import { startTarget } from '../../environments/target.js';
import { folderWith } from '../../support/files.js';
import { buildManifest } from '../../support/specs.js';

/** Creates a folder with a test of `iterations` requests, and starts the test's target. */
async function prepare({ iterations = 5, files = {}, answer = undefined, ...fields } = {}) {
  const target = await startTarget(answer);
  const spec = {
    target: { url: target.url },
    load: { iterations, users: { count: 1 } },
    scenarios: [{ name: 'a', steps: [{ path: '/', thinkTime: '0s' }] }],
    ...fields,
  };
  const cwd = folderWith({ 'test.yaml': buildManifest(spec), ...files });
  const read = (name) => readFileSync(join(cwd, name), 'utf8');
  /** Runs `command` in bash, where `onrush` is a function that runs the CLI. */
  const shell = (command) =>
    start('bash', ['-c', `set -o pipefail; onrush() { "${process.execPath}" "${CLI}" "$@"; }; ${command}`], {
      cwd,
    }).done;
  return { target, cwd, read, shell };
}

// These tests run one at a time, because a worker that is starved of CPU changes the exit code.
describe('no output is lost', () => {
  test('a reader that pauses gets every line of the request log', async () => {
    const { target, shell } = await prepare({ iterations: 2000 });
    const { code, stdout } = await shell('onrush run test.yaml --results - | (read -r; sleep 1; wc -l)');
    expect([code, Number(stdout) + 1, target.paths().length]).toEqual([0, 2000, 2000]);
  });

  test('a full disk is an error, and keeps the earlier report', async () => {
    const { cwd, read, shell } = await prepare({ files: { 'r.html': 'earlier' } });
    const log = await shell('onrush run test.yaml --results /dev/full');
    const report = await shell('ulimit -f 8; onrush run test.yaml --html r.html');
    expect(log).toMatchObject({ code: 2, stdout: expect.stringContaining('The request log is incomplete') });
    expect(report).toMatchObject({ code: 2, stderr: expect.stringContaining('r.html could not be written') });
    expect([read('r.html'), readdirSync(cwd).sort()]).toEqual(['earlier', ['r.html', 'test.yaml']]);
  });

  test('reports are written after SIGHUP, the loss of the console and the removal of their folder', async () => {
    const held = [];
    const { cwd, read } = await prepare({ iterations: 1, answer: (_seen, response) => held.push(response) });
    const args = ['run', 'test.yaml', '--json', 'out/r.json', '--results', 'out/r.csv'];
    const { child, done } = startOnrush(args, { cwd });
    await until('a request', () => held.length > 0);
    child.kill('SIGHUP');
    for (const stream of [child.stdout, child.stderr]) stream.destroy();
    rmSync(join(cwd, 'out'), { recursive: true });
    held[0].end();
    expect((await done).code).toBe(0);
    expect(JSON.parse(read('out/r.json'))).toMatchObject({ verdict: 'Passed', sent: 1 });
    expect(read('out/r.csv').trim().split('\n')).toHaveLength(2);
  });
});

describe.concurrent('output goes where it belongs', () => {
  test('a report is written through a link, and to an open descriptor', async () => {
    const { cwd, read, shell } = await prepare({ files: { 'real.json': '', 'summary.md': 'earlier\n' } });
    symlinkSync('real.json', join(cwd, 'r.json'));
    await shell('onrush run test.yaml --json r.json --markdown /dev/fd/3 3>> summary.md');
    expect([lstatSync(join(cwd, 'r.json')).isSymbolicLink(), JSON.parse(read('real.json')).sent]).toEqual([
      true,
      5,
    ]);
    expect(read('summary.md')).toMatch(/^earlier\n#/);
  });

  test.each([
    'apply test.yaml --kubeconfig config --json test.yaml',
    'apply test.yaml --kubeconfig config --junit config',
    'run test.yaml --results n.js',
    'run - --html link < test.yaml',
  ])('"%s" replaces no input', async (command) => {
    const place = { cluster: { server: 'https://127.0.0.1:1' }, context: { cluster: 'a' } };
    const files = {
      'a.js': "import n from './n.js'; export default () => n",
      'n.js': 'export default 1',
      config: {
        clusters: [{ name: 'a', ...place }],
        contexts: [{ name: 'a', ...place }],
        'current-context': 'a',
      },
    };
    const { cwd, read, shell } = await prepare({
      files,
      scenarios: [{ name: 'a', script: { path: 'a.js' } }],
    });
    linkSync(join(cwd, 'test.yaml'), join(cwd, 'link'));
    const before = readdirSync(cwd).map(read);
    expect(await shell(`onrush ${command}`)).toMatchObject({
      code: 2,
      stderr: expect.stringContaining('is also an input'),
    });
    expect(readdirSync(cwd).map(read)).toEqual(before);
  });

  test('the report of a rejected manifest does not replace a file that its script may import', async () => {
    const { read, shell } = await prepare({ files: { 'fixture.json': '{"a": 1}' }, typo: 1 });
    expect((await shell('onrush run test.yaml --json fixture.json')).code).toBe(2);
    expect(read('fixture.json')).toBe('{"a": 1}');
  });

  test('Ctrl-C in try runs the teardown hooks', async () => {
    const inline = `export default async ({ http }) => { await http.get('/slow'); await http.get('/next') };
      export const teardownUser = ({ http }) => http.delete('/user');
      export const teardownRun = ({ http }) => http.delete('/run');`;
    const answer = ({ url }, response) => url === '/slow' || response.end();
    const { cwd, target } = await prepare({ answer, scenarios: [{ name: 'a', script: { inline } }] });
    const { child, done } = startOnrush(['try', 'test.yaml'], { cwd });
    await until('a request', () => target.paths().length > 0);
    child.kill('SIGINT');
    expect([(await done).code, target.paths()]).toEqual([130, ['/slow', '/user', '/run']]);
  });

  test.each([
    ['Ctrl-C', '5m', 130],
    ['workers.startTimeout', '1s', 2],
  ])('%s ends a try whose script blocks its thread', async (_cause, startTimeout, code) => {
    const inline = "export default async ({ http }) => { await http.get('/last'); for (;;); };";
    const { cwd } = await prepare({ scenarios: [{ name: 'a', script: { inline } }] });
    const args = ['try', 'test.yaml', '--set', `workers.startTimeout=${startTimeout}`];
    const { child, done } = startOnrush(args, { cwd });
    let shown = '';
    child.stdout.on('data', (text) => (shown += text));
    await until('the response', () => shown.includes('< '));
    if (code === 130) child.kill('SIGINT');
    expect(await done).toMatchObject({ code, stderr: expect.stringContaining('a loop that never ends') });
  });

  test('statsd gets a counter for each step, over IPv6 too', async () => {
    const [socket, packets] = [createSocket('udp6').unref(), []];
    await once(socket.on('message', (packet) => packets.push(packet)).bind(0, '::1'), 'listening');
    const steps = ['Вход', 'Поиск', 'a b', 'a/b'].map((name) => ({ name, path: '/' }));
    const { cwd } = await prepare({ iterations: 1, scenarios: [{ name: 'a', steps }] });
    await onrush(['run', 'test.yaml', '--statsd', `[::1]:${socket.address().port}`], { cwd });
    expect(
      packets
        .join('')
        .match(/(?<=step\.).*(?=\.sent:1\|c)/g)
        .sort(),
    ).toEqual(['a_b', 'a_b_2', 'u412u445u43eu434', 'u41fu43eu438u441u43a']);
  });

  test('an escape sequence in a manifest does not reach the terminal', async () => {
    const { shell } = await prepare();
    const { stderr } = await shell(
      String.raw`printf '  "\\x1b]0;title\\x07": 1\n' | cat test.yaml - | onrush validate -`,
    );
    expect(stderr).toContain('title');
    expect(stderr).not.toMatch(/[^\P{Cc}\n]/u);
  });
});
