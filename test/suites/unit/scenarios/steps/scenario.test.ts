import { expect, test } from 'vitest';
import { sleep } from '../../../../environments/processes.js';
import { runJourney, startJourney } from '../../../../support/journeys.js';

const login = { name: 'login', path: '/login', capture: { token: { jsonPath: '$.token' } } };
function logins() {
  let count = 0;
  return {
    '/login': (_seen, response) => (
      response.setHeader('set-cookie', `sid=${++count}`),
      { token: `t${count}` }
    ),
  };
}
const journey = {
  setup: [login],
  steps: [{ path: '/a/$(vars.token)' }],
  teardown: [{ path: '/out/$(vars.token)' }],
};

test('each user is set up and torn down once, and keeps its captures and cookies', async () => {
  const { pool, iterate, requests } = await startJourney(journey, logins());
  const [one, two] = [pool.addUser(), pool.addUser(), pool.addUser()];
  for (const user of [one, two, one]) await iterate(user);
  await pool.retireAll();
  const seen = requests.map(({ url, headers }) => `${url} ${headers.cookie ?? ''}`.trim());
  expect(seen.slice(0, 5)).toEqual(['/login', '/a/t1 sid=1', '/login', '/a/t2 sid=2', '/a/t1 sid=1']);
  expect(seen.slice(5).sort()).toEqual(['/out/t1 sid=1', '/out/t2 sid=2']);
});

test('setup and teardown are counted and not timed, redirects and flows included', async () => {
  const moved = (_seen, response) => (response.writeHead(302, { location: '/slow' }), {});
  const flows = [
    { name: 'f', steps: [{ name: 'hook', path: '/moved', checks: [{ name: 'c', that: 'true' }] }] },
  ];
  const { tally, requests, series, flow, check } = await runJourney(
    { flows, setup: [{ flow: 'f' }], steps: [{ path: '/a' }], teardown: [{ flow: 'f' }] },
    { '/moved': moved },
  );
  expect([requests.length, tally.total().sent, tally.total().latency.count]).toEqual([5, 5, 1]);
  expect([series.merged('duration').count, flow('f').count, check('c')]).toEqual([1, 0, [2, 0]]);
});

test("an iteration's latency includes its delay from before setup, but not the time spent in setup", async () => {
  const { iterate, tally } = await startJourney(
    { ...journey, setup: [{ ...login, thinkTime: '300ms' }] },
    logins(),
  );
  const startedAt = performance.now();
  await iterate(undefined, startedAt - 5000);
  expect(tally.total().latency.max).toBeGreaterThan(5000);
  expect(tally.total().latency.max).toBeLessThan(5000 + performance.now() - startedAt - 290);
});

test("an iteration's captures are discarded when it ends, except for variables that setup also captured", async () => {
  const steps = [
    { path: '/stale', when: 'has(vars.other)' },
    {
      path: '/a/$(vars.token)',
      capture: { other: { expression: '1' }, token: { expression: "vars.token + 'x'" } },
    },
  ];
  expect((await runJourney({ ...journey, steps }, logins(), 2)).paths()).toEqual([
    '/login',
    '/a/t1',
    '/a/t1x',
    '/out/t1xx',
  ]);
});

test('a failed setup fails the iteration, is tried again, and is not torn down', async () => {
  const responses = [{}, { token: 't' }];
  const { paths, series } = await runJourney(journey, { '/login': () => responses.shift() }, 2);
  expect([paths(), series.sum('failedIterations')]).toEqual([['/login', '/login', '/a/t', '/out/t'], 1]);
  expect((await runJourney(journey)).paths()).toEqual(['/login']);
});

test('each scenario has its own setup and variables', async () => {
  const scenarios = ['x', 'y'].map((name) => ({
    name,
    setup: [login],
    steps: [{ path: `/${name}/$(vars.token)` }],
  }));
  const { paths } = await runJourney({ scenarios }, logins(), 4);
  expect(paths().sort()).toEqual(['/login', '/login', '/x/t1', '/x/t1', '/y/t2', '/y/t2']);
});

test('teardown waits during a pause, and runs with its think times after a stop', async () => {
  const teardown = [{ path: '/out', thinkTime: '100ms' }, { path: '/gone' }];
  const { pool, iterate, barrier, paths, requests } = await startJourney({
    steps: [{ path: '/a' }],
    teardown,
  });
  await iterate();
  barrier.setPaused(true);
  const retired = pool.retireAll();
  await sleep(100);
  expect(paths()).toEqual(['/a']);
  barrier.stop();
  await retired;
  expect(paths()).toEqual(['/a', '/out', '/gone']);
  expect(requests[2].at - requests[1].at).toBeGreaterThan(95);
});

test.each([
  ['steps', { steps: [{ path: '/login' }, { path: '/a' }] }],
  ['a script', { script: async ({ http }) => void [await http.get('/login'), await http.get('/a')] }],
])(
  'with a fresh session, each iteration of %s has cookies and a connection of its own',
  async (_kind, scenario) => {
    const { requests } = await runJourney({ ...scenario, session: 'fresh' }, logins(), 2);
    expect(requests.map(({ headers }) => headers.cookie)).toEqual([undefined, 'sid=1', undefined, 'sid=2']);
    expect(requests.map(({ socket }) => requests.findIndex((one) => one.socket === socket))).toEqual([
      0, 0, 2, 2,
    ]);
    await expect.poll(() => requests.every(({ socket }) => socket.destroyed), { timeout: 10_000 }).toBe(true);
  },
);

test('a fresh session has the captures from setup but not its cookies, which are kept for teardown', async () => {
  const { requests } = await runJourney({ ...journey, session: 'fresh' }, logins());
  expect(requests.slice(1).map(({ url, headers }) => [url, headers.cookie])).toEqual([
    ['/a/t1', undefined],
    ['/out/t1', 'sid=1'],
  ]);
});
