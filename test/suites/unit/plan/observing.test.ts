import { expect, test } from 'vitest';
import { FINISHED, READY, createTurns } from '../../../support/turns.js';

const observe = { prometheus: { url: 'http://127.0.0.1:1' }, queries: [{ name: 'q', query: 'up' }] };
const FIELDS = { observe, warmUp: '2s', workers: { startTimeout: '20s' } };
const stop = { reason: 'StoppedByUser', message: '' };
const [SENDING, DONE] = [{ '0-0': READY }, { '0-0': FINISHED }];
const QUERYING = { state: 'preparing' };

/** Creates a run whose load began at 300 ms, and whose worker finished at 11,000 ms. */
function loaded(found = {}) {
  const turn = createTurns(FIELDS);
  turn(0, SENDING);
  turn(5000, SENDING);
  return [turn, turn(11_000, DONE, { throughMs: 10_020, ...found })];
}

test('after the last report, a worker queries Prometheus for the judged period, and teardownRun runs only afterwards', () => {
  const setup = { teardown: true };
  const [turn, ordered] = loaded({ setup });
  expect(ordered).toMatchObject({
    launch: ['observe-0'],
    observing: { fromMs: 2000, toMs: 10_020 },
    message: "Waiting for Prometheus's last scrape",
  });
  const pods = { 'observe-0': { state: 'starting' } };
  expect(turn(12_000, DONE, { setup, pods })).toMatchObject({ launch: [], remove: [] });
  expect(turn(13_000, { ...DONE, 'observe-0': FINISHED }, { setup }).launch).toEqual(['teardown']);
});

test('a pause during the warm-up delays the end of the warm-up', () => {
  const turn = createTurns(FIELDS);
  turn(0, SENDING);
  turn(1000, SENDING, { paused: true });
  expect(turn(9000, SENDING, { paused: true }).warmedUpMs).toBeUndefined();
  turn(10_000, SENDING);
  expect(turn(12_000, SENDING).warmedUpMs).toBe(11_000);
});

test.each([
  ['crashed', QUERYING, { state: 'ended', how: 'crashed', message: 'was killed' }, []],
  ['was deleted', QUERYING, undefined, []],
  ['was evicted', { state: 'done', exit: 'left' }, { state: 'ended', how: 'reported' }, []],
  ['fell silent', { ...QUERYING, silentSince: 12_000 }, { state: 'running' }, ['observe-0']],
  ['is on a lost node', QUERYING, { state: 'starting', lostNode: { name: 'n' } }, ['observe-0']],
])('a querying worker that %s is replaced', (_how, reported, pod, remove) => {
  const [turn] = loaded();
  expect(turn(27_000, { ...DONE, 'observe-0': { ...QUERYING, silentSince: 12_000 } }).launch).toEqual([]);
  const next = turn(27_001, { ...DONE, 'observe-0': reported }, { pods: { 'observe-0': pod } });
  expect([next.launch, next.remove, next.closedAt]).toEqual([['observe-1'], remove, undefined]);
});

test('the run closes without query results when three workers are lost', () => {
  const [turn] = loaded();
  const crash = (i) =>
    turn(12_000 + i, DONE, {
      pods: { [`observe-${i}`]: { state: 'ended', how: 'crashed', message: 'died' } },
    });
  expect([0, 1, 2].map(crash).at(-1)).toMatchObject({
    closedAt: 12_002,
    observing: {
      failure: expect.stringMatching(
        /^3 workers were lost while querying Prometheus, and the last died: check /,
      ),
    },
  });
});

test.each([
  [
    {},
    { 'observe-0': { state: 'starting' } },
    31_000,
    'after 20s, the worker that was to query Prometheus is starting: make room for one more worker, or raise workers.startTimeout',
  ],
  [
    { 'observe-0': QUERYING },
    {},
    241_000,
    'after 3m50s, the worker that was to query Prometheus had not finished: use fewer or cheaper queries',
  ],
])(
  'the run closes without query results when the querying worker is late (reported: %j)',
  (reported, pods, last, failure) => {
    const [turn] = loaded();
    expect(turn(last, { ...DONE, ...reported }, { pods }).closedAt).toBeUndefined();
    expect(turn(last + 1, { ...DONE, ...reported }, { pods })).toMatchObject({
      closedAt: last + 1,
      observing: { failure },
    });
  },
);

test('a stopped run does not start querying Prometheus, and does not wait for a query in progress', () => {
  const [[, stopped], [turn]] = [loaded({ stop }), loaded()];
  expect([stopped.closedAt, stopped.observing]).toEqual([11_000, undefined]);
  expect(turn(12_000, DONE, { stop })).toMatchObject({ closedAt: 12_000, ending: { ...stop, at: 11_000 } });
});

test('Prometheus is not queried if the load ended during the warm-up', () =>
  expect(loaded({ throughMs: 1500 })[1]).toMatchObject({ closedAt: 11_000, launch: [] }));

test('the end of the warm-up is not moved by later changes to the load', () => {
  const turn = createTurns(FIELDS);
  turn(0, SENDING);
  turn(1000, SENDING, { paused: true });
  turn(2000, SENDING);
  expect(turn(3300, SENDING).warmedUpMs).toBe(3000);
  for (const now of [10_000, 20_000, 30_000]) turn(now, SENDING, { paused: now !== 20_000 });
  expect(turn(31_000, SENDING, { paused: true }).warmedUpMs).toBe(3000);
});

test('if no report says how far the load got, Prometheus is queried up to the end of the run', () =>
  expect(loaded({ throughMs: undefined })[1].observing).toMatchObject({ fromMs: 2000, toMs: 10_700 }));

test('a pause that is requested just before the warm-up ends, but begins afterwards, does not extend the warm-up', () => {
  const turn = createTurns(FIELDS);
  turn(0, SENDING);
  turn(2200, SENDING, { paused: true });
  turn(2250, SENDING);
  expect(turn(3000, SENDING).warmedUpMs).toBe(2000);
});

test('Prometheus is not queried if the rows ran out during the warm-up', () => {
  const turn = createTurns(FIELDS);
  turn(0, SENDING);
  expect(turn(1000, { '0-0': { state: 'done', exit: 'exhausted' } })).toMatchObject({
    closedAt: 1000,
    launch: [],
  });
});
