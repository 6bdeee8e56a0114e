import { describe, expect, test } from 'vitest';
import { onrush, runSpec } from '../../environments/processes.js';
import { startTarget } from '../../environments/target.js';
import { folderWith } from '../../support/files.js';
import { serving } from '../../support/journeys.js';
import { buildManifest, range, STEADY } from '../../support/specs.js';

async function runExample(name, handler, load) {
  const target = await startTarget(handler);
  const sets = [`target.url=${target.url}`, `load=${load}`].flatMap((set) => ['--set', set]);
  const { stdout, stderr } = await onrush(['run', `examples/journeys/${name}.yaml`, '--json', '-', ...sets]);
  if (stdout === '') throw new Error(stderr);
  const count = (pattern) => target.paths().filter((path) => pattern.test(path)).length;
  return { ...target, count, result: JSON.parse(stdout) };
}

const named = (list, name) => list.find((one) => one.name === name);

describe('the example of', () => {
  test.each(['shop', 'job', 'graphql', 'signed-orders'])('%s is valid without changes', async (name) =>
    expect(await onrush(['validate', `examples/journeys/${name}.yaml`])).toMatchObject({
      code: 0,
      stderr: '',
    }),
  );

  test('a shop logs each user in and out once, and counts what the shop saw', async () => {
    const items = [1, 2, 3].map((id) => ({ id, price: 5, stock: id - 1 }));
    const shop = serving({
      '/login': ({ body }) => ({ token: JSON.parse(body).email }),
      '/search': { items },
      '/orders': ({ body }, response) => (
        (response.statusCode = 201),
        { total: 2.5 * JSON.parse(body).items.length }
      ),
    });
    const { result, requests, count } = await runExample('shop', shop, '{iterations: 60, users: {count: 2}}');
    expect(result).toMatchObject({ errors: 0, sent: requests.length });
    expect([/login/, /search/, /items\/[23]/, /items\/1/, /orders|wishes/].map(count)).toEqual([
      2, 60, 240, 0, 60,
    ]);
    expect(
      requests
        .filter(({ url }) => url === '/logout')
        .map(({ headers }) => headers.authorization)
        .sort(),
    ).toEqual([1, 2].map((i) => `Bearer user-${i}@shop.example`));
    expect([named(result.flows, 'view').count, named(result.flows, 'checkout').count]).toEqual([
      120,
      count(/orders/),
    ]);
    expect(named(result.checks, 'has results')).toMatchObject({ passed: 60, failed: 0 });
    expect(named(result.series, 'orderValue')).toMatchObject({
      count: count(/orders/),
      sum: 5 * count(/orders/),
    });
  });

  test('a polled job waits for each job, and downloads it', async () => {
    const asked = new Set();
    let jobs = 0;
    const reports = ({ url }, response) => {
      if (url === '/exports') return response.writeHead(202, { location: `exports/${++jobs}` }).end();
      if (url.endsWith('.csv')) return response.writeHead(200, { 'content-type': 'text/csv' }).end('a');
      response.end(
        JSON.stringify(
          asked.has(url) ? { state: 'done', file: `${url}.csv`, queuedMs: 7 } : { state: 'queued' },
        ),
      );
      asked.add(url);
    };
    const { result, count } = await runExample('job', reports, '{iterations: 4, users: {count: 4}}');
    expect([/exports$/, /exports\/\d$/, /csv$/].map(count)).toEqual([4, 8, 4]);
    expect(result).toMatchObject({
      errors: 0,
      sent: 16,
      flows: [{ name: 'export', count: 4 }],
      checks: [{ passed: 4 }],
    });
    expect(result.flows[0].durationMs.min).toBeGreaterThan(495);
  });

  test('GraphQL follows the cursor to the last page, and counts a GraphQL error with status 200 as an error', async () => {
    let products = 0;
    const api = serving({
      '/graphql': ({ body }) => {
        const { after = '0', id } = JSON.parse(body).variables ?? {};
        if (id) return ++products === 1 ? { errors: [{ message: 'no' }] } : { data: { product: { id } } };
        const pageInfo = { hasNextPage: after !== '2', endCursor: String(Number(after) + 1) };
        return { data: { products: { nodes: [{ id: `p${after}` }], pageInfo } } };
      },
    });
    const { result, requests } = await runExample('graphql', api, '{iterations: 2, users: {count: 1}}');
    const once = [undefined, { after: '1' }, { after: '2' }, { id: 'p2' }];
    expect(requests.map(({ body }) => JSON.parse(body).variables)).toEqual([...once, ...once]);
    expect(result).toMatchObject({ sent: 8, errors: 1, checks: [{ passed: 1, failed: 1 }] });
  });
});

test('over three workers, one account per user is enough, and no two users share an account', async () => {
  const { url, paths } = await startTarget();
  const { result } = await runSpec({
    target: { url },
    workers: { batchSize: 3 },
    load: { users: { count: 40, holdFor: '4s' }, thinkTime: '200ms' },
    data: [{ name: 'a', inline: ['id', ...range(40)].join('\n'), order: 'unique', per: 'user' }],
    scenarios: [
      {
        name: 's',
        setup: [{ path: '/in/$(data.a.id)/$(user)' }],
        steps: [{ path: '/use/$(data.a.id)/$(user)' }],
        teardown: [{ path: '/out/$(data.a.id)/$(user)' }],
      },
    ],
  });
  const of = (kind) =>
    paths()
      .flatMap((path) => (path.startsWith(kind) ? path.slice(kind.length) : []))
      .sort();
  expect(
    of('/in/')
      .map((pair) => parseInt(pair))
      .sort((a, b) => a - b),
  ).toEqual(range(40));
  expect([[...new Set(of('/use/'))], of('/out/')]).toEqual([of('/in/'), of('/in/')]);
  expect(result).toMatchObject({ sent: paths().length, errors: 0 });
  expect(result.reason).not.toBe('DataExhausted');
});

test('a run ends on time although its users are polling, or are in loops that send nothing', async () => {
  const { url, requests } = await startTarget();
  const { result } = await runSpec({
    target: { url },
    workers: { batchSize: 1 },
    load: { users: { count: 100, holdFor: '1s' }, gracefulStop: '500ms' },
    flows: [
      { name: 'outer', steps: [{ flow: 'inner', repeat: 10_000 }] },
      { name: 'inner', steps: [{ path: '/never', when: 'false' }] },
    ],
    scenarios: [
      { name: 'spin', steps: [{ flow: 'outer', repeat: 10_000 }] },
      { name: 'poll', steps: [{ path: '/', poll: { until: 'false', every: '1h', within: '2h' } }] },
    ],
  });
  const polls = requests.length;
  expect(result).toMatchObject({ sent: 2 * polls, unsent: polls, errorsByKind: { interrupted: polls } });
  expect(result.errors).toBe(polls);
  expect(result.reason).not.toBe('WorkerStuck');
});

const command = (name, spec, env?) =>
  onrush([name, 'test.yaml'], {
    cwd: folderWith({ 'test.yaml': buildManifest({ load: STEADY, ...spec }) }),
    env,
  });

test('try shows checks, values, flows and skipped steps, masks secrets, and fails on a failed check', async () => {
  const { url, paths } = await startTarget(serving({ '/a': { n: 3 } }));
  const checks = [
    { name: 'good', that: 'response.json.n == 3' },
    { name: 'bad', that: 'response.json[env.KEY] == 1' },
  ];
  const { code, stdout } = await command(
    'try',
    {
      target: { url },
      env: [{ name: 'KEY', valueFrom: { secretKeyRef: { name: 's', key: 'k' } } }],
      flows: [{ name: 'f', steps: [{ path: '/a', checks, record: { n: 'response.json.n' } }] }],
      scenarios: [
        {
          name: 's',
          setup: [{ path: '/in' }],
          steps: [{ flow: 'f' }, { path: '/b', when: 'user > 1' }],
          teardown: [{ path: '/out' }],
        },
      ],
    },
    { KEY: 'hunter2hunter2' },
  );
  expect([code, paths()]).toEqual([1, ['/in', '/a', '/out']]);
  expect(stdout).toMatch(
    /✓ check good\n.*✗ check bad: .*No such key.*\n.*record n = 3\n\n.*✓ flow f .*\n\n.*GET \/b is skipped: user > 1 is false/,
  );
  expect(stdout).toMatch(/\n1 failed check\n$/);
  expect(stdout).not.toContain('hunter2');
});

test('validate reports the line of each mistake, and points out a flow that no scenario runs', async () => {
  const spec = (...steps) => ({
    target: { url: 'http://127.0.0.1:1' },
    flows: [{ name: 'spare', steps: [{ path: '/' }] }],
    scenarios: [{ name: 's', steps }],
  });
  const { stderr } = await command('validate', spec({ flow: 'spar' }, { path: '/', when: 'user = 1' }));
  expect(stderr).toMatch(
    /test\.yaml:19:\d+: .*Did you mean "spare"\?\n.*test\.yaml:21:\d+: .*compare with ==/,
  );
  expect(await command('validate', spec({ path: '/' }))).toMatchObject({
    code: 0,
    stdout: expect.stringContaining('No scenario runs the flow "spare"'),
  });
});
