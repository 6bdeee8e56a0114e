import { describe, expect, test } from 'vitest';
import { onrush } from '../../environments/processes.js';
import { startTarget } from '../../environments/target.js';
import { folderWith } from '../../support/files.js';
import { range } from '../../support/specs.js';

const IMPORTS = `import http from 'k6/http'; import exec from 'k6/execution'; import { check, fail, group, randomSeed, sleep } from 'k6'; import { SharedArray } from 'k6/data'; const send = (what) => http.post(__ENV.URL, JSON.stringify(what));`;

/** Runs a script on three workers. `sent` has the values that it passed to `send`. */
async function run(code, { files = {}, respond = undefined } = {}) {
  const target = await startTarget(respond);
  const cwd = folderWith({ 'script.js': `${IMPORTS}\n${code}`, ...files });
  const args = ['run', 'script.js', '-e', `URL=${target.url}`, '--set', 'workers.batchSize=3', '--json', '-'];
  const ended = await onrush(args, { cwd });
  expect(ended.stdout, ended.stderr).not.toBe('');
  return {
    ...ended,
    result: JSON.parse(ended.stdout),
    sent: target.requests.map(({ body }) => JSON.parse(body)),
  };
}

const sorted = (numbers) => numbers.toSorted((a, b) => a - b);

describe.concurrent('a k6 script', () => {
  test('runs setup and teardown once, and gives each VU its own state and number', async () => {
    const { result, sent } = await run(
      `const rows = new SharedArray('rows', () => JSON.parse(open('./rows.json')));
      let mine = 0, wrappers = 0;
      const { post } = http;
      http.post = (...args) => (wrappers++, post(...args));
      export const options = { scenarios: {
        a: { executor: 'per-vu-iterations', vus: 4, iterations: 3, env: { WHO: 'a' } },
        b: { executor: 'shared-iterations', vus: 2, iterations: 7, exec: 'other' },
      } };
      export async function setup() { send({ hook: 'setup', vu: __VU }); await null; return { seen: 0 }; }
      export function teardown(data) { send({ hook: 'teardown', data }); }
      export function other() { send({ b: exec.scenario.iterationInTest, vu: __VU, who: __ENV.WHO }); }
      export default async function (data) {
        globalThis.shared = (globalThis.shared ?? 0) + 1;
        implicit = __VU;
        __ENV.MINE = __VU;
        randomSeed(5);
        await new Promise((resolve) => setTimeout(resolve, 5));
        let refused = 0;
        for (const change of [() => rows.push(1), () => (rows[0].id = 9)]) try { change(); } catch { refused++; }
        const ids = [implicit, exec.vu.idInTest, Number(__ENV.MINE)];
        send({ vu: __VU, ids, counts: [++mine, shared, ++data.seen, __ITER + 1, wrappers + 1], refused, row: rows[__VU - 1],
          who: __ENV.WHO, random: Math.random(), iterations: exec.test.options.scenarios.a.iterations });
      }`,
      { files: { 'rows.json': JSON.stringify(range(4).map((id) => ({ id }))) } },
    );
    expect(result.verdict).toBe('Passed');
    expect([sent.shift(), sent.pop()]).toEqual([
      { hook: 'setup', vu: 0 },
      { hook: 'teardown', data: { seen: 0 } },
    ]);
    const [a, b] = [sent.filter(({ who }) => who === 'a'), sent.filter(({ who }) => who === undefined)];
    expect(a.toSorted((x, y) => x.vu - y.vu)).toEqual(
      range(12).map((i) => {
        const vu = Math.floor(i / 3) + 1;
        const counts = Array(5).fill((i % 3) + 1);
        return {
          vu,
          ids: [vu, vu, vu],
          counts,
          refused: 2,
          row: { id: vu - 1 },
          who: 'a',
          random: a[0].random,
          iterations: 3,
        };
      }),
    );
    expect(sorted(b.map((one) => one.b))).toEqual(range(7));
    expect([5, 6]).toEqual(expect.arrayContaining(b.map(({ vu }) => vu)));
  });

  test('counts a throw with its place, masks its output, and still passes', async () => {
    const token = (n) => `Zq8xT4mK9vB2nW7r${n}`;
    let logins = 0;
    const { result, sent, stderr, stdout } = await run(
      `export const options = { vus: 1, iterations: 4 };
      export default function () {
        const { token } = send(__ITER).json();
        group('outer', () => group('inner', () => {
          exec.vu.metrics.tags.round = __ITER;
          check(0, { sends: () => send({ ...exec.vu.metrics.tags }).status === 200 });
          if (__ITER === 1) fail('no ' + token);
        }));
        if (__ITER === 2) console.log('got', token, { a: 1 }, '\\x07');
      }
      export function teardown() {
        for (let i = 0; i < 400; i++) console.warn('x '.repeat(10_000));
      }`,
      { respond: (_, response) => response.end(JSON.stringify({ token: token(++logins) })) },
    );
    expect(result, result.message).toMatchObject({
      verdict: 'Passed',
      errors: 1,
      checks: [{ name: 'sends', passed: 4 }],
    });
    expect(sent.at(-1)).toEqual({ scenario: 'default', group: '::outer::inner', round: '3' });
    expect(result.errorSamples).toMatchObject([
      { kind: 'script', message: expect.stringMatching(/^script\.js:8:\d+: no \S+$/) },
    ]);
    expect(stderr).toMatch(/^INFO got \S+ \{"a":1\} \\u0007$/m);
    expect(stderr + stdout).not.toContain(token(''));
    expect(stderr).toContain('The script logs too much');
    expect(stderr.length).toBeLessThan(6_000_000);
  });

  test('masks tokens in names and output on every worker, whatever setup calls them', async () => {
    let logins = 0;
    const { result, stderr, stdout } = await run(
      `export const options = { scenarios: { a: { executor: 'per-vu-iterations', vus: 3, iterations: 5 } } };
      export function setup() {
        const response = http.put(__ENV.URL, '0', { headers: { 'x-api-key': 'Zq8xT4mK9vB2own' } });
        return [response.json('token'), response.cookies.s[0].value, 'Zq8xT4mK9vB2own', 'plain'];
      }
      export default function (data) {
        const token = send(0).json('token');
        if (__ITER === 0) console.log(...data);
        if (__ITER === 1) check(0, { ['has ' + token]: true });
        if (__ITER === 2) group('as ' + token, () => {});
        if (__ITER === 3) http.post(__ENV.URL, '0', { tags: { name: 'with ' + token } });
        if (__ITER === 4 && __VU === 2) fail('no ' + data[0]);
      }
      export const handleSummary = (summary) => console.log(...summary.setup_data);`,
      {
        respond: (_, response) =>
          response.setHeader('set-cookie', 's=Zq8xT4mK9vB2jar').end(`{"token":"Zq8xT4mK9vB2n${++logins}x"}`),
      },
    );
    expect(stderr.match(/^INFO \[secret\] \[secret\] \[secret\] plain$/gm)).toHaveLength(4);
    expect(result.checks).toMatchObject([{ name: 'has [secret]', passed: 3 }]);
    expect(stderr + stdout).not.toContain('Zq8xT4mK9vB2');
  });

  test('cannot outlast gracefulStop, but sleeps in full until then', async () => {
    const { result, sent } = await run(
      `export const options = { scenarios: { a: { executor: 'constant-vus', vus: 4, duration: '1500ms', gracefulStop: '3s' } } };
      export default function () {
        const from = Date.now();
        send('start');
        if (__VU === 1) { sleep(1.6); send(Date.now() - from >= 1600 ? 'slept' : 'woken'); }
        if (__VU === 2) while (true) try { sleep(100); } catch { send('caught'); } finally { send('finally'); }
        if (__VU === 3) while (true) {}
        if (__VU === 4) setInterval(() => {}, 50);
      }`,
    );
    expect(sent.sort()).toEqual(['slept', ...Array(4).fill('start')]);
    expect(result).toMatchObject({ errors: 0, iterations: { started: 4 } });
  });

  test('fails at test.abort, which cannot be caught, and runs teardown', async () => {
    const { result, sent } = await run(
      `export const options = { vus: 2, duration: '5m' };
      export const teardown = () => send('teardown');
      export default function () {
        if (__VU === 1) try { exec.test.abort('enough'); } catch { send('caught'); }
        sleep(300);
      }`,
    );
    expect(result).toMatchObject({ verdict: 'Failed', reason: 'ScriptAborted' });
    expect(result.message).toMatch(/script\.js:5:\d+: test\.abort was called: enough/);
    expect(sent).toEqual(['teardown']);
  });

  test.each([
    ["exec.test.fail('bad')", 'Failed', /script\.js:4:\d+: test\.fail was called: bad/],
    ['try { [1, 2].sort(() => sleep(1)); } catch {}', 'Error', /script\.js:4:\d+: sleep cannot wait/],
  ])('goes on after %s, and does not pass', async (line, verdict, message) => {
    const { result, sent } = await run(
      `export const options = { iterations: 2 };
      export default function () {
        ${line}
        sleep(0.3);
        send(__ITER);
      }`,
    );
    expect(result).toMatchObject({ verdict, message: expect.stringMatching(message) });
    expect(sent).toEqual([0, 1]);
  });

  test.each([
    ['throws', "throw new Error('no seed')", /setup threw: script\.js:3:\d+: no seed/],
    ['returns too much', "return 'é'.repeat(270_000)", /setup returned over 524,288 bytes/],
    ['takes too long', 'while (true) try { sleep(1); } catch {}', /setup did not finish within 300ms/],
  ])('runs neither its load nor teardown if setup %s', async (_, body, message) => {
    const { result, sent } = await run(
      `export const options = { setupTimeout: '300ms' };
      export function setup() { ${body} }
      export const teardown = () => send('teardown');
      export default () => send('load');`,
    );
    expect(result).toMatchObject({ reason: 'HookFailed', message: expect.stringMatching(message) });
    expect(sent).toEqual([]);
  });
});
