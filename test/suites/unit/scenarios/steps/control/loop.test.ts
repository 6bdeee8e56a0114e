import { setImmediate as nextTurn } from 'node:timers/promises';
import { expect, test } from 'vitest';
import { runJourney, startJourney } from '../../../../../support/journeys.js';
import { range } from '../../../../../support/specs.js';

const list = { path: '/list', capture: { all: { jsonPath: '$.all' } } };
const after = async (all, ...steps) => {
  const { paths, failures } = await runJourney({ steps: [list, ...steps] }, { '/list': { all } });
  return [...paths().slice(1), ...failures];
};

test.each([
  [{ path: '/a', repeat: 2 }, ['/a', '/a']],
  [{ path: '/a', repeat: 0 }, []],
  [{ path: '/$(vars.i)', repeat: 'size(vars.all) + 1', as: 'i' }, ['/0', '/1', '/2']],
  [{ path: '/$(vars.id)', forEach: 'vars.all', as: 'id' }, ['/7', '/a%20b']],
  [{ path: '/$(vars.id)', forEach: 'vars.all.filter(x, x == 8)', as: 'id' }, []],
  [{ path: '/a', repeat: 2, when: 'false' }, []],
])('%j sends %j', async (step, paths) => expect(await after([7, 'a b'], step)).toEqual(paths));

test.each([
  ['x', { forEach: 'vars.all', as: 'i' }, 'vars.all must be a list, but is the string "x"'],
  [
    range(10_001),
    { forEach: 'vars.all', as: 'i' },
    'vars.all has 10001 items, over the limit of 10000: filter it',
  ],
  [1.5, { repeat: 'vars.all' }, 'vars.all must be an integer from 0 to 10000, but is 1.5'],
  [-1, { repeat: 'vars.all' }, 'vars.all must be an integer from 0 to 10000, but is -1'],
  [10_001, { repeat: 'vars.all' }, 'vars.all must be an integer from 0 to 10000, but is 10001'],
])('a loop that cannot be run fails before its first round (%#)', async (all, loop, why) =>
  expect(await after(all, { name: 'loop', path: '/a', ...loop })).toEqual([`loop: expression: ${why}`]),
);

test('a round that fails ends the loop and the iteration', async () => {
  const step = { path: '/$(vars.i)', repeat: 5, as: 'i', expect: { that: 'vars.i < 1' } };
  expect(await after([], step, { path: '/z' })).toEqual([
    '/0',
    '/1',
    'GET /$(vars.i): expectation: vars.i < 1 is false',
  ]);
});

test('a nested loop may use the same variable name as the outer loop', async () => {
  const flows = [
    { name: 'f', steps: [{ path: '/in/$(vars.x)', forEach: 'vars.x', as: 'x' }, { path: '/out/$(vars.x)' }] },
  ];
  const { paths } = await runJourney({ flows, steps: [{ flow: 'f', forEach: '[[1], [2]]', as: 'x' }] });
  expect(paths().map(decodeURIComponent)).toEqual(['/in/1', '/out/[1]', '/in/2', '/out/[2]']);
});

test('relative links in a list are resolved against the URL of the response that contained them', async () => {
  const steps = [
    { ...list, path: '/shop/list' },
    { url: '$(vars.link)', forEach: 'vars.all', as: 'link' },
  ];
  const { paths } = await runJourney({ steps }, { '/shop/list': { all: ['a', '../b'] } });
  expect(paths()).toEqual(['/shop/list', '/shop/a', '/b']);
});

const idleFlows = (parallel) => [
  { name: 'a', parallel, steps: range(2).map(() => ({ flow: 'b', repeat: 10_000 })) },
  { name: 'b', steps: [{ flow: 'c', repeat: 10_000 }] },
  { name: 'c', parallel, steps: [{ path: '/', when: 'false' }] },
];

test.each([false, true])(
  'loops that send nothing yield to the event loop, and end when the run stops (parallel: %s)',
  async (parallel) => {
    const { iterate, barrier, failures } = await startJourney({
      flows: idleFlows(parallel),
      steps: [{ flow: 'a', repeat: 10_000 }],
    });
    const iteration = iterate();
    for (let turn = 0; turn < 5; turn++) await nextTurn();
    barrier.stop();
    expect([await iteration, failures]).toEqual([false, []]);
  },
);

test('loops that send nothing eventually fail if the run is not stopped', { timeout: 60_000 }, async () => {
  const { failures } = await runJourney({ flows: idleFlows(false), steps: [{ flow: 'a' }] });
  expect(failures).toEqual([expect.stringContaining('expression: 1000000 steps in a row sent nothing')]);
});
