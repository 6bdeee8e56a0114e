import { describe, expect, test, vi } from 'vitest';
import { listSpecWarnings } from '../../../../../../src/api/validation/warnings.js';
import { runJourney, startJourney } from '../../../../../support/journeys.js';

const create = { method: 'POST', path: '/create', capture: { id: { jsonPath: '$.id' } } };
const remove = { method: 'DELETE', path: '/rows/$(vars.id)', always: true };
const bad = { path: '/bad' };
const call = (flow, fields = {}) => ({ flow, ...fields });
const toFlows = (flows) => Object.entries(flows).map(([name, steps]) => ({ name, steps }));

const withStatus = (status, body) => (_seen, response) => ((response.statusCode = status), body ?? {});
/** `/create` numbers its rows from 1, and fails instead of creating the rows `refused`. */
function createRoutes(...refused) {
  let id = 0;
  return {
    '/bad': withStatus(500),
    '/create': (seen, response) => (refused.includes(++id) ? withStatus(500)(seen, response) : { id }),
    '/list': { id: 'theirs', token: 't' },
  };
}

async function send(fields, routes = createRoutes(), iterations = 1) {
  const { flows, ...rest } = Array.isArray(fields) ? { steps: fields } : fields;
  const journey = await runJourney({ ...rest, flows: flows && toFlows(flows) }, routes, iterations);
  return { ...journey, sent: journey.paths().join(' '), count: (name) => journey.series.sum(name) ?? 0 };
}

describe('after a failure', () => {
  test.each([
    ['a list', [create, bad, { path: '/never' }, remove], '/create /bad /rows/1'],
    [
      'a failed always step',
      [create, { ...bad, always: true }, { path: '/never' }, remove],
      '/create /bad /rows/1',
    ],
    [
      'a flow that began',
      { steps: [call('f')], flows: { f: [create, bad, remove] } },
      '/create /bad /rows/1',
    ],
    [
      'the caller of a flow',
      { steps: [call('f'), remove], flows: { f: [create, bad] } },
      '/create /bad /rows/1',
    ],
    [
      'a call with always',
      { steps: [create, bad, call('f', { always: true })], flows: { f: [{ ...remove, always: undefined }] } },
      '/create /bad /rows/1',
    ],
    [
      'a flow of always steps',
      { steps: [create, bad, call('f')], flows: { f: [remove] } },
      '/create /bad /rows/1',
    ],
    [
      'no flow that has not begun',
      { steps: [bad, call('f')], flows: { f: [create, { path: '/out', always: true }] } },
      '/bad',
    ],
    ['every round of its loop', [{ ...bad, repeat: 3, always: true }, { path: '/never' }], '/bad /bad /bad'],
    ['a setup', { setup: [create, bad, remove], steps: [{ path: '/never' }] }, '/create /bad /rows/1'],
    [
      'a teardown',
      { setup: [create], steps: [{ path: '/a' }], teardown: [bad, remove] },
      '/create /a /bad /rows/1',
    ],
    [
      'the teardown of a setup that failed',
      { setup: [create, bad], steps: [{ path: '/never' }], teardown: [{ path: '/never' }, remove] },
      '/create /bad /rows/1',
    ],
  ])('always runs in %s', async (_name, fields, expected) => {
    const { sent, count } = await send(fields);
    expect([sent, count('failedIterations')]).toEqual([expected, fields.teardown?.[0] === bad ? 0 : 1]);
  });

  test('each branch of a parallel flow cleans up', async () => {
    const flows = [
      { name: 'f', steps: [create, bad, remove] },
      { name: 'p', parallel: true, steps: [call('f'), call('f')] },
    ];
    const { paths } = await runJourney({ steps: [call('p'), { path: '/never' }], flows }, createRoutes());
    expect(paths().sort()).toEqual(['/bad', '/bad', '/create', '/create', '/rows/1', '/rows/2']);
  });

  test('an always step that lacks a variable is skipped, and is no error', async () => {
    const { sent, count, failures } = await send([create, remove], createRoutes(1));
    expect([sent, count('step.skipped'), failures.length]).toEqual(['/create', 1, 1]);
  });

  test.each([
    ['an expectation', { expect: { bodyContains: 'no' } }, 200, '/create /rows/7'],
    ['an unexpected success', { expect: { status: [201] } }, 200, '/create /rows/7'],
    ['another capture', { capture: { ...create.capture, a: { header: 'none' } } }, 200, '/create /rows/7'],
    ['a conflict', {}, 409, '/create'],
  ])('a create that fails with %s sends %j', async (_name, fields, status, expected) => {
    const { sent, failures } = await send([{ ...create, ...fields }, remove], {
      '/create': withStatus(status, { id: 7 }),
    });
    expect([sent, failures.length]).toEqual([expected, 1]);
  });
});

describe('an ID that passes through set', () => {
  const createRow = { ...create, capture: { row: { jsonPath: '$' } } };
  const failing = { ...createRow, expect: { status: [201] } };
  const extract = { set: { id: 'vars.row.id' } };
  const [start, collect] = [{ set: { ids: '[]' } }, { set: { ids: 'vars.ids + [vars.id]' } }];
  const removeAll = { ...remove, forEach: 'vars.ids', as: 'id' };
  const put = { method: 'PUT', path: '/rows/$(vars.id)' };
  const lookup = { path: '/list', capture: create.capture };

  test.each([
    ['after its create', [failing, extract, remove], '/create /rows/1', 0],
    ['and into a list', [start, failing, extract, collect, removeAll], '/create /rows/1', 0],
    [
      'before its create',
      [start, { set: { id: 7 } }, put, bad, collect, removeAll],
      '/rows/7 /bad /rows/7',
      0,
    ],
    ['after another step', [createRow, bad, extract, remove], '/create /bad', 1],
    ['with always', [createRow, bad, { ...extract, always: true }, remove], '/create /bad /rows/1', 0],
    ['with always: false', [failing, { ...extract, always: false }, remove], '/create', 0],
    ['for a later create', [createRow, bad, extract, put, remove], '/create /bad', 0],
    ['from a lookup', [start, lookup, bad, collect, removeAll], '/list /bad', 0],
  ])('%s', async (_name, steps, expected, warnings) => {
    expect((await send(steps)).sent).toBe(expected);
    expect(listSpecWarnings({ scenarios: [{ name: 's', steps }] })).toHaveLength(warnings);
  });
});

test('a lookup that fails its expect does not release what it found for deletion', async () => {
  const lookup = { path: '/list', expect: { that: "response.json.id == 'ours'" }, capture: create.capture };
  expect((await send([lookup, remove])).sent).toBe('/list');
});

describe('an earlier value', () => {
  const list = { path: '/list', capture: create.capture };
  test.each([
    [
      'a round',
      { steps: [call('f', { repeat: 2 })], flows: { f: [create, remove] } },
      '/create /rows/1 /create',
    ],
    [
      'a round, in a step that tests for it,',
      { steps: [call('f', { repeat: 2 })], flows: { f: [create, { ...remove, when: 'has(vars.id)' }] } },
      '/create /rows/1 /create',
    ],
    [
      'a round that did not skip the create',
      {
        steps: [call('f', { repeat: 2, as: 'i' })],
        flows: { f: [{ ...create, when: 'vars.i == 0' }, remove] },
      },
      '/create /rows/1',
    ],
    [
      'a step before a failed create',
      [{ ...create, capture: undefined }, list, create, remove],
      '/create /list /create',
    ],
    ['a step before a create that was not reached', [list, bad, create, remove], '/list /bad'],
    [
      'a step before a flow that was not reached',
      { steps: [list, bad, call('f'), remove], flows: { f: [create] } },
      '/list /bad',
    ],
  ])('from %s is not cleaned up', async (_name, fields, expected) =>
    expect((await send(fields, createRoutes(2))).sent).toBe(expected),
  );

  test("from an iteration is not cleaned up, and the user keeps its setup's variable", async () => {
    const fields = { setup: [list], steps: [create, remove], teardown: [{ path: '/bye/$(vars.id)' }] };
    expect((await send(fields, createRoutes(2), 2)).sent).toBe('/list /create /rows/1 /create /bye/1');
  });

  test('is kept if the failed step only renews it, or if it is sent in a header', async () => {
    const token = { token: { jsonPath: '$.token' } };
    const { requests } = await send([
      { path: '/list', capture: token },
      create,
      { path: '/bad?$(vars.id)', capture: { ...create.capture, ...token } },
      { ...remove, headers: { token: '$(vars.token)' } },
    ]);
    expect(requests.at(-1)).toMatchObject({ url: '/rows/1', headers: { token: 't' } });
  });
});

describe('onFailure: continue', () => {
  const onFailure = 'continue';
  test.each([
    ['a step', [{ ...bad, onFailure }, { path: '/a' }], '/bad /a'],
    ['a loop', [{ ...bad, onFailure, repeat: 2 }, { path: '/a' }], '/bad /bad /a'],
    ['a condition', [{ path: '/never', when: '1 / iteration > 0', onFailure }, { path: '/a' }], '/a'],
    [
      'a call',
      { steps: [call('f', { onFailure }), { path: '/a' }], flows: { f: [bad, { path: '/never' }] } },
      '/bad /a',
    ],
    [
      'a step of a flow',
      { steps: [call('f'), { path: '/a' }], flows: { f: [{ ...bad, onFailure }] } },
      '/bad /a',
    ],
  ])('on %s fails the iteration, and goes on', async (_name, fields, expected) => {
    const { sent, count } = await send(fields);
    expect([sent, count('failedIterations')]).toEqual([expected, 1]);
  });

  test('skips only the steps that depend on the failed step', async () => {
    const child = { path: '/rows/$(vars.id)', capture: { child: { header: 'date' } } };
    const steps = [{ ...create, onFailure }, child, { path: '/c/$(vars.child)' }, { path: '/other' }];
    const { sent, count, failures } = await send(steps, createRoutes(1));
    expect([sent, count('step.skipped'), failures.length]).toEqual(['/create /other', 2, 1]);
  });
});

describe('after a stop', () => {
  const never = () => new Promise(() => undefined);
  /** Starts an iteration, and resolves when `path` has arrived at the target. */
  async function reach(path, steps, routes = {}) {
    const journey = await startJourney({ steps }, { ...createRoutes(), '/hang': never, ...routes });
    const iteration = journey.iterate();
    await vi.waitFor(() => expect(journey.paths()).toContain(path), { timeout: 10_000, interval: 5 });
    return { ...journey, iteration };
  }

  test('during a pause, always runs untimed, and the iteration is neither failed nor timed', async () => {
    const steps = [{ ...create, thinkTime: '1m' }, { path: '/never' }, remove];
    const { barrier, pool, iteration, paths, tally, series } = await reach('/create', steps);
    barrier.setPaused(true);
    barrier.stop();
    pool.wake();
    await iteration;
    expect(paths()).toEqual(['/create', '/rows/1']);
    expect([tally.total().sent, tally.total().errors, tally.total().latency.count]).toEqual([2, 0, 1]);
    expect([series.merged('duration').count, series.sum('failedIterations')]).toEqual([0, 0]);
  });

  test('an interruption ends a read, and waits for the cleanup', async () => {
    const { pool, paths, failures } = await reach('/hang', [create, { path: '/hang' }, remove]);
    await pool.interrupt();
    expect([paths(), failures.length, pool.busy]).toEqual([['/create', '/hang', '/rows/1'], 1, 0]);
  });

  test.each(['/create', '/rows/1'])('an interruption lets %s finish', async (path) => {
    let release;
    const held = new Promise((resolve) => (release = resolve));
    const { pool, paths, failures } = await reach(path, [create, remove], { [path]: () => held });
    const interruption = pool.interrupt();
    setTimeout(release, 50, { id: 1 });
    await interruption;
    expect([paths(), failures]).toEqual([['/create', '/rows/1'], []]);
  });

  test('the create in flight is still added to the list that an always step loops over', async () => {
    const collect = { set: { ids: 'vars.ids + [vars.id]' } };
    const steps = [{ set: { ids: '[0]' } }, create, collect, { ...remove, forEach: 'vars.ids', as: 'id' }];
    const slow = { '/create': () => new Promise((resolve) => setTimeout(resolve, 100, { id: 1 })) };
    const { pool, paths } = await reach('/create', steps, slow);
    await pool.interrupt();
    expect(paths()).toEqual(['/create', '/rows/0', '/rows/1']);
  });

  test('a cleanup that hangs is given up, and the steps that it held up are errors', async () => {
    const steps = [create, { path: '/hang', always: true }, remove];
    const { pool, paths, failures, clock } = await reach('/hang', steps);
    const interruption = pool.interrupt();
    const now = vi.spyOn(clock, 'now').mockImplementation(() => performance.now() + 15_000);
    await interruption.finally(() => now.mockRestore());
    expect(paths()).toEqual(['/create', '/hang']);
    expect(failures).toEqual([
      expect.stringMatching(/^GET \/hang: interrupted/),
      expect.stringMatching(/^DELETE .*: interrupted: was not sent/),
    ]);
  });
});
