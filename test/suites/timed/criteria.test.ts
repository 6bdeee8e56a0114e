import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { describe, expect, test } from 'vitest';
import { CLI, onrush, runForResult, start, startRun, until } from '../../environments/processes.js';
import { EVENTS } from '../../environments/streams.js';
import { after, startTarget } from '../../environments/target.js';
import { folderWith } from '../../support/files.js';
import { buildManifest, range } from '../../support/specs.js';
import { said, listUnmet } from '../../support/verdicts.js';

const ONE_WORKER = { workers: { batchSize: 1 } };
const only = (scenario) => ({ scenarios: [{ name: 's', ...scenario }] });

async function load(fields, handler?) {
  const { url, requests } = await startTarget(handler);
  return { requests, result: await runForResult({ ...ONE_WORKER, ...fields, target: { url } }) };
}

/** Sends an event every 50 ms, unless the path is /silent. */
function feed({ url }, response) {
  response.writeHead(200, EVENTS).flushHeaders();
  const timer = url === '/silent' ? undefined : setInterval(() => response.write('data: 1\n\n'), 50);
  response.on('close', () => clearInterval(timer));
}

describe.concurrent('a run is Inconclusive', () => {
  test("when most users' logins outlast the load", async () => {
    let logins = 0;
    const { result } = await load(
      {
        ...only({ setup: [{ path: '/login' }], steps: [{ path: '/' }] }),
        load: { users: { count: 10, holdFor: '1s' }, thinkTime: '50ms' },
      },
      (seen, response) => after(seen.url === '/login' && logins++ > 0 ? 2000 : 0)(seen, response),
    );
    expect(result.message).toContain('9 of the 10 users of "s" did not start an iteration');
    expect(said(result)).toBe('Inconclusive NoSamples');
  });

  test.each([
    ['/silent', ['step GET /silent: unproven']],
    ['/', []],
  ])('when it stops a feed at %s, only if the expectation has not been met yet', async (path, unmet) => {
    const steps = [{ path, receive: { for: '1m' }, expect: { that: 'response.messageCount > 0' } }];
    const shape = { users: { count: 2, holdFor: '1s' }, thinkTime: '0s', gracefulStop: '500ms' };
    expect(listUnmet((await load({ ...only({ steps }), load: shape }, feed)).result)).toEqual(unmet);
  });

  test('when a search breaks its target permanently', async () => {
    let isDead = false;
    const arrivals = [];
    const { result } = await load(
      {
        load: {
          search: { from: 20, to: 160, holdFor: '1s', settleFor: '0s', recoverFor: '0s', precision: '100%' },
        },
      },
      ({ at }, response) => {
        arrivals.push(at);
        isDead ||= arrivals.filter((time) => time > at - 1000).length > 32;
        response.writeHead(isDead ? 503 : 200).end();
      },
    );
    expect(result).toMatchObject({
      reason: 'CapacityNotConfirmed',
      capacity: { perSecond: 20, confirmed: false },
    });
  });
});

describe('a failure that the worker caused does not fail the target:', () => {
  const check = { name: 'ok', that: 'response.status == 200' };
  const inline = `import { open } from 'node:fs/promises';
    export default async ({ http, check }) => {
      const response = await http.get('/').catch(() => undefined);
      check('ok', response?.status === 200);
      await (await open('/dev/null')).close();
    }`;

  test.concurrent.each([
    ['a check', { steps: [{ path: '/', checks: [check] }] }],
    ["a script's check, and a file that the script opens", { script: { inline } }],
  ])('%s, with too few file descriptors', async (_what, scenario) => {
    const { port } = await startTarget(after(300));
    const spec = { ...ONE_WORKER, ...only(scenario), target: { url: `http://localhost:${port}` } };
    const cwd = folderWith({
      'test.yaml': buildManifest({
        ...spec,
        load: { users: { count: 260, holdFor: '2s' }, thinkTime: '500ms' },
      }),
    });
    const command = `ulimit -n 200; exec "${process.execPath}" "${CLI}" run test.yaml --json -`;
    const result = JSON.parse((await start('bash', ['-c', command], { cwd }).done).stdout);
    expect([said(result), result.message]).toEqual([
      'Inconclusive GeneratorSaturated',
      expect.stringContaining('open files'),
    ]);
  });

  test.concurrent('a count of messages, in a worker that was stopped', async () => {
    const { url, requests } = await startTarget(feed);
    const steps = [
      {
        path: '/',
        receive: { for: '1s' },
        expect: { that: 'response.messageCount >= 12' },
        record: { got: 'response.messageCount' },
      },
    ];
    const run = startRun({
      ...ONE_WORKER,
      ...only({ steps }),
      target: { url },
      load: { iterations: 1, users: { count: 1 } },
    });
    await until('the feed', () => requests.length > 0, 60, 5);
    await new Promise((resolve) => setTimeout(resolve, 150));
    run.child.kill('SIGSTOP');
    setTimeout(() => run.child.kill('SIGCONT'), 1500);
    expect((await run.finished).result.verdict).not.toBe('Failed');
  });
});

describe.concurrent('dropped iterations are attributed to', () => {
  const rate = { perSecond: 4, holdFor: '3s', maxUsers: 2 };

  test('maxUsers, if think time keeps every user busy, even when requests run in parallel', async () => {
    const { result } = await load(
      {
        flows: [{ name: 'page', parallel: true, steps: range(8).map((i) => ({ path: `/${i}` })) }],
        ...only({ steps: [{ flow: 'page', thinkTime: '1s' }] }),
        load: { rate },
      },
      after(150),
    );
    expect([said(result), result.message]).toEqual([
      'Inconclusive GeneratorSaturated',
      expect.stringContaining('Raise maxUsers'),
    ]);
  });

  test('the target, if its logins are slow', async () => {
    const { result } = await load(
      {
        ...only({ setup: [{ path: '/login' }], steps: [{ path: '/', thinkTime: '100ms' }] }),
        load: { rate },
      },
      (seen, response) => after(seen.url === '/login' ? 1500 : 0)(seen, response),
    );
    expect(said(result)).toBe('Failed ThresholdBroken');
  });
});

test.concurrent('measure around a request counts only the request, and can still be judged', async () => {
  const inline = "export default ({ measure, http }) => measure('job', () => http.get('/'))";
  const { result, requests } = await load({
    ...only({ script: { inline } }),
    load: { iterations: 10, users: { count: 1 } },
    thresholds: ['job: p95 < 1m', 'job: sent = 10'],
  });
  expect(result).toMatchObject({
    verdict: 'Passed',
    sent: requests.length,
    flows: [{ name: 'job', count: 10 }],
  });
});

test.concurrent('a check on a body that is too large to read is an error that names the limit', async () => {
  const steps = [{ path: '/', checks: [{ name: 'c', that: 'size(response.text) > 0' }] }];
  const { result } = await load(
    { ...only({ steps }), load: { iterations: 1, users: { count: 1 } } },
    (_seen, response) => response.end(Buffer.alloc(9_000_000, 'a')),
  );
  expect(result).toMatchObject({
    errorsByKind: { body: 1 },
    message: expect.stringContaining('over the limit'),
  });
});

describe.concurrent('a command whose manifest is rejected', () => {
  const refused = buildManifest({
    target: { url: 'http://127.0.0.1:1' },
    load: {},
    data: [{ name: 'u', path: 'users.json' }],
  });

  test("replaces an earlier run's reports with its error", async () => {
    const cwd = folderWith({ 'test.yaml': refused, 'load.xml': 'all passed', 'load.md': 'all passed' });
    const { code } = await onrush(
      'run test.yaml --junit load.xml --markdown load.md --json new.json'.split(' '),
      { cwd },
    );
    const [xml, markdown, json] = ['load.xml', 'load.md', 'new.json'].map((file) =>
      readFileSync(join(cwd, file), 'utf8'),
    );
    expect([code, JSON.parse(json).verdict]).toEqual([2, 'Error']);
    expect(xml).toMatch(/<error message="[^"]*the load is not specified/);
    expect(markdown).toContain('the load is not specified');
  });

  test.each(['--json users.json', '--json test.yaml', '--json old.json --baseline old.json'])(
    'with %s does not overwrite its inputs',
    async (flags) => {
      const cwd = folderWith({ 'test.yaml': refused, 'users.json': '[]', 'old.json': '{}' });
      const read = () => readFileSync(join(cwd, flags.split(' ')[1]), 'utf8');
      const before = read();
      expect([(await onrush(['run', 'test.yaml', ...flags.split(' ')], { cwd })).code, read()]).toEqual([
        2,
        before,
      ]);
    },
  );
});

describe.concurrent('a run is Failed', () => {
  const brief = { rate: { perSecond: 20, holdFor: '2s' } };

  test('when its only poll times out, however many of its requests succeed', async () => {
    const poll = { until: 'false', every: '10ms', within: '1s' };
    const steps = [{ path: '/' }, { name: 'job', path: '/job', poll, when: 'user == 1 && iteration == 0' }];
    const { result } = await load({ ...only({ steps }), load: brief, thresholds: ['errorRate < 10%'] });
    expect([said(result), result.message]).toEqual([
      'Failed TooManyErrors',
      expect.stringContaining('"job" of "s" failed 1 of 1 times'),
    ]);
  });

  test('when long iterations lower its rate, and the message suggests a warm-up', async () => {
    const fields = {
      ...only({ steps: [{ path: '/a', thinkTime: '1s' }, { path: '/b' }] }),
      ...{ load: brief, thresholds: ['requestRate >= 34'] },
    };
    const [cold, warm] = await Promise.all([load(fields), load({ ...fields, warmUp: '1s' })]);
    expect([said(cold.result), said(warm.result)]).toEqual([
      'Failed ThresholdBroken',
      'Passed ThresholdsHeld',
    ]);
    expect(cold.result.message).toContain('set warmUp to at least that long');
  });
});
