import { createSocket } from 'node:dgram';
import { once } from 'node:events';
import { readdirSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { parse } from 'csv-parse/sync';
import { describe, expect, test } from 'vitest';
import { CLI, onrush, runForResult, runSpec, start, startRun, until } from '../../environments/processes.js';
import { after, freePort, startTarget, withStatus } from '../../environments/target.js';
import { folderWith } from '../../support/files.js';
import { buildManifest, range, sum } from '../../support/specs.js';

const TEN = { iterations: 10, users: { count: 2 } };
const LONG = { rate: { perSecond: 20, holdFor: '1m' } };

describe.concurrent('the verdict', () => {
  test('on a target that is down is Failed, with the cause', async () => {
    const { code, result } = await runSpec({
      target: { url: `http://127.0.0.1:${await freePort()}` },
      load: TEN,
    });
    expect([code, result.verdict, result.message]).toEqual([
      1,
      'Failed',
      expect.stringContaining('ECONNREFUSED'),
    ]);
  });

  test("against a first run's JSON fails for a slower target, and passes for an equally fast one", async () => {
    const [slow, slower] = [await startTarget(after(300)), await startTarget(after(900))];
    const thresholds = ['p50 < baseline + 100%'];
    const first = await runSpec({ target: { url: slow.url }, load: TEN, thresholds });
    const against = ({ url }) =>
      runSpec(
        { target: { url }, load: TEN, thresholds },
        { files: { 'old.json': first.stdout }, args: ['--baseline', 'old.json'] },
      );
    expect([first.code, (await against(slower)).code, (await against(slow)).code]).toEqual([3, 1, 0]);
  });

  test('is an Error, before any load, if the baseline file does not exist', async () => {
    const { url, requests } = await startTarget();
    const { code, stderr } = await onrush(['run', url, '--baseline', 'lats.json'], { cwd: folderWith() });
    expect([code, stderr, requests.length]).toEqual([
      2,
      expect.stringContaining('lats.json does not exist'),
      0,
    ]);
  });

  test.each([
    [{ abortOnError: true }, 'AbortedOnError'],
    [
      {
        exitConditions: ['failed if PeriodErrorCount > 0 for 2 periods'],
        period: '1s',
        thresholds: ['errorRate <= 100%'],
      },
      'ExitConditionFailed',
    ],
  ])('with %j comes early', async (fields, reason) => {
    const { url, requests } = await startTarget(withStatus(503, 'try later'));
    expect(await runForResult({ target: { url }, load: LONG, ...fields })).toMatchObject({
      reason,
      sent: requests.length,
      errorSamples: [{ status: 503, body: 'try later' }],
    });
    expect(requests.length).toBeLessThan(100);
  });

  test('waits for startWhen without counting its requests, and is Error if the condition is never met', async () => {
    let asked = 0;
    const { url, paths } = await startTarget((seen, response) =>
      response.end(seen.url === '/version' && ++asked < 3 ? 'v1' : 'v2'),
    );
    const waiting = (bodyContains, timeout) =>
      runForResult({
        target: { url },
        load: TEN,
        startWhen: { path: '/version', expect: { bodyContains }, timeout },
      });
    expect(await waiting('v2', '30s')).toMatchObject({ verdict: 'Passed', sent: 10 });
    expect(paths().indexOf('/')).toBe(3);
    expect(await waiting('v3', '1s')).toMatchObject({ verdict: 'Error', reason: 'TargetNotReady', sent: 0 });
  });

  test('is Error before any load when a required baseline is missing', async () => {
    const { url, requests } = await startTarget();
    const { code, result } = await runSpec({ target: { url }, load: TEN, baseline: { required: true } });
    expect([code, result.reason, requests.length]).toEqual([2, 'BaselineMissing', 0]);
  });
});

describe.concurrent('outputs', () => {
  test('init prints a manifest that validate can plot and run can execute, with plain-text progress and a summary', async () => {
    const { url, requests } = await startTarget();
    const { stdout: input } = await onrush(['init', `${url}/a?b=1`]);
    expect((await onrush(['validate', '-'], { input })).stdout).toMatch(/is valid: up to 10 users[^]*█/);
    const { code, stdout, stderr } = await onrush(
      ['run', '-', '--set', 'load.users={count: 2, holdFor: 3s}'],
      { input },
    );
    expect([code, requests[0].url]).toEqual([0, '/a?b=1']);
    expect(stderr).toMatch(/Running: 2 users, \d+ sent/);
    expect(stdout).toContain(`Passed (ThresholdsHeld): 3 thresholds held over ${requests.length} requests`);
    expect(stdout + stderr).not.toContain('\x1b');
  });

  test("a secret's value appears in no output, although the target and the script echo it", async () => {
    const env = { TOKEN: 's3cr3t/+value' };
    const { url, requests } = await startTarget((seen, response) =>
      response.writeHead(401, { 'x-echo': seen.url }).end(`${seen.url} ${seen.headers.authorization}`),
    );
    const spec = {
      target: { url, headers: { authorization: 'Bearer $(env.TOKEN)' } },
      env: [{ name: 'TOKEN', valueFrom: { secretKeyRef: { name: 'shop', key: 'token' } } }],
      load: TEN,
      scenarios: [
        { name: 'a', steps: [{ path: '/?t=$(env.TOKEN)' }] },
        {
          name: 'b',
          script: {
            inline:
              'export default ({ env, measure }) => { console.log(env.TOKEN); return measure(env.TOKEN, () => { throw new Error(env.TOKEN) }) }',
          },
        },
      ],
    };
    const { cwd, stdout, stderr } = await runSpec(spec, {
      env,
      args: ['--html', 'r.html', '--junit', 'r.xml', '--results', 'r.jsonl'],
    });
    const tried = await onrush(['try', 'test.yaml'], { cwd, env });
    expect(requests[0].headers.authorization).toBe(`Bearer ${env.TOKEN}`);
    expect(tried).toMatchObject({
      code: 1,
      stdout: expect.stringContaining('> authorization: Bearer [secret]'),
    });
    expect(
      [
        stdout,
        stderr,
        tried.stdout,
        tried.stderr,
        ...readdirSync(cwd).map((file) => readFileSync(join(cwd, file), 'utf8')),
      ].join(),
    ).not.toContain('s3cr3t');
  });

  test("a step's name is escaped in CSV, JUnit, statsd and metrics, and the counts match the target's", async () => {
    const name = '=1+1 <b>"x"\n,y:9|c';
    const { url, requests } = await startTarget();
    const statsd = createSocket('udp4').unref();
    let lines = '';
    await once(statsd.on('message', (packet) => (lines += packet)).bind(0, '127.0.0.1'), 'listening');
    const port = await freePort();
    const args = [
      '--results',
      'r.csv',
      '--junit',
      'r.xml',
      '--statsd',
      `127.0.0.1:${statsd.address().port}`,
      '--line',
      'at {second}: {sent}',
      '--metrics-port',
      `${port}`,
    ];
    const running = startRun(
      {
        load: { rate: { perSecond: 10, holdFor: '4s' } },
        scenarios: [{ name: 'a', steps: [{ name, url }] }],
      },
      { args },
    );
    const scrape = async () => (await fetch(`http://127.0.0.1:${port}/metrics`)).text();
    const metrics = await until(
      'the last scrape',
      async () => /[^]*verdict="Passed"} 1[^]*/.exec(await scrape())?.[0],
    );
    const { cwd, stderr } = await running.finished;
    expect(requests).toHaveLength(40);
    expect(parse(readFileSync(join(cwd, 'r.csv')), { columns: true }).map(({ step }) => step)).toEqual(
      range(40).map(() => `'${name}`),
    );
    expect(readFileSync(join(cwd, 'r.xml'), 'utf8')).toContain('&lt;b&gt;&quot;x&quot;');
    expect(
      lines
        .trim()
        .split('\n')
        .filter((line) => !/^onrush\.local\.test\.[\w.-]+:[\d.]+\|[cg]$/.test(line)),
    ).toEqual([]);
    expect(sum([...lines.matchAll(/\.sent:(\d+)/g)].map(([, count]) => Number(count)))).toBe(40);
    expect(metrics).toContain('step="=1+1 <b>\\"x\\"\\n,y:9|c"} 40\n');
    expect(metrics).toMatch(/^onrush_responses_total\{.*,status="200"\} 40$/m);
    expect(stderr).toMatch(/^at 2: \d+$/m);
  });

  test('an output that cannot be written, or would overwrite the manifest, is rejected before any load', async () => {
    const { url, requests } = await startTarget();
    const cwd = folderWith({ 'test.yaml': buildManifest({ target: { url }, load: TEN }) });
    for (const [file, cause] of [
      ['.', 'it is a directory'],
      ['test.yaml', 'it is also an input'],
    ])
      expect(await onrush(['run', 'test.yaml', '--html', file], { cwd })).toMatchObject({
        code: 2,
        stderr: expect.stringContaining(cause),
      });
    expect(requests).toEqual([]);
  });
});

describe('with a heap limit of 256 MB', () => {
  const capped = (args, options) =>
    start(process.execPath, ['--max-old-space-size=256', CLI, ...args], options).done;
  const bomb = range(12)
    .map((i) => `a${i + 1}: &a${i + 1} [${range(9).map(() => `*a${i}`)}]`)
    .join('\n');

  test.concurrent.each([
    ['an alias bomb', `a0: &a0 x\n${bomb}`, 'aliases'],
    ['an alias that contains itself', 'a: &a [*a]', 'refers to itself'],
    ['deep brackets', '['.repeat(1e6), 'levels deep'],
    ['deep lists', '- '.repeat(1e6), 'levels deep'],
    ['a million entries', `a: [${'1,'.repeat(1e6)}]`, 'tokens'],
    ['9 MB', `a: ${'x'.repeat(9e6)}`, 'over the limit'],
  ])('a manifest with %s is rejected', async (_name, input, cause) =>
    expect(await capped(['validate', '-'], { input })).toMatchObject({
      code: 2,
      stderr: expect.stringContaining(cause),
    }),
  );

  test('100,000 distinct URLs are one step', async () => {
    const seen = new Set();
    const { url, requests } = await startTarget(
      (one, response) => seen.add(one.url) && response.end(() => (requests.length = 0)),
    );
    const input = JSON.stringify(
      buildManifest({
        target: { url },
        workers: { batchSize: 1 },
        load: { iterations: 100_000, users: { count: 20 } },
        scenarios: [{ name: 'a', steps: [{ path: '/$(uuid)' }] }],
      }),
    );
    const { steps } = JSON.parse((await capped(['run', '-', '--json', '-'], { input })).stdout);
    expect([seen.size, steps]).toMatchObject([100_000, [{ name: 'GET /$(uuid)', sent: 100_000 }]]);
  });

  test('an endless body causes a timeout, and is not kept in memory', async () => {
    const chunk = Buffer.alloc(1 << 20);
    const { url } = await startTarget((_seen, response) =>
      response.on('drain', () => response.write(chunk)).write(chunk),
    );
    const input = JSON.stringify(
      buildManifest({
        target: { timeout: '3s' },
        load: { iterations: 1, users: { count: 1 } },
        scenarios: [{ name: 'a', steps: [{ url, expect: { bodyContains: 'x' } }] }],
      }),
    );
    const running = start(process.execPath, [CLI, 'run', '-', '--json', '-'], {
      input,
      env: {
        NODE_OPTIONS:
          '--import data:text/javascript,process.on(%22exit%22,()=>console.error(%22peak%22,process.resourceUsage().maxRSS))',
      },
    });
    const { stdout, stderr } = await running.done;
    const { errorsByKind, bytes } = JSON.parse(stdout);
    expect(errorsByKind).toEqual({ timeout: 1 });
    expect(bytes).toBeGreaterThan(100e6);
    expect(Number(/peak (\d+)\s*$/.exec(stderr)[1])).toBeLessThan(256_000);
  });
});
