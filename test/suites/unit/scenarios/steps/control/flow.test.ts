import { expect, test } from 'vitest';
import { sleep, until } from '../../../../../environments/processes.js';
import { runJourney, startJourney } from '../../../../../support/journeys.js';
import { range } from '../../../../../support/specs.js';

const refusing = (_seen, response) => ((response.statusCode = 500), {});

test("flows share the iteration's variables, and a flow's duration includes only the think times inside it", async () => {
  const flows = [
    { name: 'outer', steps: [{ flow: 'inner', thinkTime: '300ms' }, { path: '/b/$(vars.id)' }] },
    { name: 'inner', steps: [{ path: '/a', thinkTime: '50ms', capture: { id: { jsonPath: '$.id' } } }] },
  ];
  const { paths, flow, tally } = await runJourney(
    { flows, steps: [{ flow: 'outer' }, { path: '/c/$(vars.id)' }] },
    { '/a': { id: 7 } },
  );
  expect(paths()).toEqual(['/a', '/b/7', '/c/7']);
  expect(tally.steps.map(({ name }) => name)).toEqual(['GET /a', 'GET /b/$(vars.id)', 'GET /c/$(vars.id)']);
  expect([flow('inner'), flow('outer')]).toMatchObject(range(2).map(() => ({ count: 1, failed: 0 })));
  expect(flow('inner').max).toBeGreaterThan(45);
  expect(flow('outer').max - flow('inner').max).toBeGreaterThan(295);
});

test('a failed step fails every enclosing flow, and counts as one error', async () => {
  const flows = [
    { name: 'fine', steps: [{ path: '/a' }] },
    { name: 'outer', steps: [{ flow: 'fine' }, { flow: 'inner' }, { path: '/never' }] },
    { name: 'inner', steps: [{ path: '/bad' }] },
  ];
  const { paths, flow, failures } = await runJourney(
    { flows, steps: [{ flow: 'outer' }, { path: '/never' }] },
    { '/bad': refusing },
  );
  expect([paths(), failures.length]).toEqual([['/a', '/bad'], 1]);
  expect(flows.map(({ name }) => [flow(name).count, flow(name).failed])).toEqual([
    [1, 0],
    [1, 1],
    [1, 1],
  ]);
});

test('a flow at the start of an iteration is timed from when the iteration was due', async () => {
  const { iterate, flow } = await startJourney({
    flows: [{ name: 'f', steps: [{ path: '/' }] }],
    steps: [{ flow: 'f' }],
  });
  await iterate(undefined, performance.now() - 60_000);
  expect(flow('f').max).toBeGreaterThan(60_000);
});

test.each([false, true])(
  'durations exclude pauses, and no duration is recorded for a flow that is stopped early (parallel: %s)',
  async (parallel) => {
    const flows = [{ name: 'f', parallel, steps: [{ path: '/', repeat: 2 }] }];
    const { iterate, barrier, tally, flow, series } = await startJourney({ flows, steps: [{ flow: 'f' }] });
    const startedAt = performance.now();
    const paused = iterate();
    barrier.setPaused(true);
    await until('the first answer', () => tally.total().sent === 1);
    await sleep(300);
    expect(tally.total().sent).toBe(1);
    barrier.setPaused(false);
    await paused;
    expect(Math.max(flow('f').max, series.merged('duration').max)).toBeLessThan(
      performance.now() - startedAt - 290,
    );
    const stopped = iterate();
    barrier.stop();
    await stopped;
    expect([tally.total().sent, flow('f').count, flow('f').failed]).toEqual([3, 1, 0]);
  },
);

test('oneOf makes a new weighted choice each time', async () => {
  const flows = ['a', 'b'].map((name) => ({ name, steps: [{ path: `/${name}` }] }));
  const { paths, flow } = await runJourney({
    flows,
    steps: [{ oneOf: [{ flow: 'a', weight: 3 }, { flow: 'b' }], repeat: 800 }],
  });
  const rare = paths().filter((path) => path === '/b').length;
  // The tolerance is six standard deviations.
  expect(Math.abs(rare - 200)).toBeLessThan(74);
  expect([flow('a').count, flow('b').count]).toEqual([800 - rare, rare]);
});

/** Returns a handler that withholds its responses until `count` requests are waiting. */
function together(count) {
  const waiting = [];
  return (seen) =>
    new Promise((resolve) => {
      if (waiting.push(() => resolve({ url: seen.url })) === count)
        for (const release of waiting.splice(0)) release();
    });
}

test('the steps of a parallel flow are in flight at once, each with its own loop variable, and their captures are kept', async () => {
  const branch = (name, items) => ({
    path: '/part?$(vars.i)',
    forEach: items,
    as: 'i',
    expect: { that: 'response.json.url.endsWith(string(vars.i))' },
    capture: { [name]: { expression: 'vars.i' } },
  });
  const flows = [{ name: 'page', parallel: true, steps: [branch('a', '[1, 2]'), branch('b', '[3, 4]')] }];
  const { paths, failures, flow } = await runJourney(
    { flows, steps: [{ flow: 'page' }, { path: '/$(vars.a)/$(vars.b)' }] },
    { '/part': together(2) },
  );
  expect([paths().slice(0, 4).sort(), paths()[4], failures]).toEqual([
    [1, 2, 3, 4].map((i) => `/part?${i}`),
    '/2/4',
    [],
  ]);
  expect(flow('page').count).toBe(1);
});

test('a parallel flow lasts as long as its slowest step, even if another step has failed', async () => {
  const flows = [{ name: 'page', parallel: true, steps: [{ path: '/bad' }, { path: '/slow' }] }];
  const routes = { '/bad': refusing, '/slow': () => sleep(100).then(() => ({})) };
  const { tally, flow, requests } = await runJourney(
    { flows, steps: [{ flow: 'page' }, { path: '/never' }] },
    routes,
  );
  expect([requests.length, tally.total().sent, tally.total().errors, flow('page').failed]).toEqual([
    2, 2, 1, 1,
  ]);
  expect(flow('page').max).toBeGreaterThan(95);
});
