import { expect, test } from 'vitest';
import { FINISHED, READY, createTurns } from '../../../support/turns.js';

const observe = { prometheus: { url: 'http://127.0.0.1:1' }, queries: [{ name: 'q', query: 'up' }] };
const FIELDS = { observe, warmUp: '2s', workers: { startTimeout: '20s' } };
const stop = { reason: 'StoppedByUser', message: '' };
const [SENDING, DONE] = [{ '0-0': READY }, { '0-0': FINISHED }];
const ASKING = { state: 'preparing' };

/** A load that began at 300, and whose worker has been done since 11,000. */
function loaded(found = {}) {
  const turn = createTurns(FIELDS);
  turn(0, SENDING);
  turn(5000, SENDING);
  return [turn, turn(11_000, DONE, { throughMs: 10_020, ...found })];
}

test('after the last report a worker asks for the judged part, and only then is teardownRun run', () => {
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

test('a pause in the warm-up puts its end off', () => {
  const turn = createTurns(FIELDS);
  turn(0, SENDING);
  turn(1000, SENDING, { paused: true });
  expect(turn(9000, SENDING, { paused: true }).warmedUpMs).toBeUndefined();
  turn(10_000, SENDING);
  expect(turn(12_000, SENDING).warmedUpMs).toBe(11_000);
});

test.each([
  ['crashed', ASKING, { state: 'ended', how: 'crashed', message: 'was killed' }, []],
  ['was deleted', ASKING, undefined, []],
  ['was evicted', { state: 'done', exit: 'left' }, { state: 'ended', how: 'reported' }, []],
  ['fell silent', { ...ASKING, silentSince: 12_000 }, { state: 'running' }, ['observe-0']],
  ['is on a lost node', ASKING, { state: 'starting', lostNode: { name: 'n' } }, ['observe-0']],
])('a worker that %s is replaced', (_how, reported, pod, remove) => {
  const [turn] = loaded();
  expect(turn(27_000, { ...DONE, 'observe-0': { ...ASKING, silentSince: 12_000 } }).launch).toEqual([]);
  const next = turn(27_001, { ...DONE, 'observe-0': reported }, { pods: { 'observe-0': pod } });
  expect([next.launch, next.remove, next.closedAt]).toEqual([['observe-1'], remove, undefined]);
});

test('the run closes without an answer when three workers are lost', () => {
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
    { 'observe-0': ASKING },
    {},
    241_000,
    'after 3m50s, the worker that was to query Prometheus had not finished: use fewer or cheaper queries',
  ],
])('or when one with %j is late', (reported, pods, last, failure) => {
  const [turn] = loaded();
  expect(turn(last, { ...DONE, ...reported }, { pods }).closedAt).toBeUndefined();
  expect(turn(last + 1, { ...DONE, ...reported }, { pods })).toMatchObject({
    closedAt: last + 1,
    observing: { failure },
  });
});

test('a run that is stopped does not wait, or waits no longer', () => {
  const [[, stopped], [turn]] = [loaded({ stop }), loaded()];
  expect([stopped.closedAt, stopped.observing]).toEqual([11_000, undefined]);
  expect(turn(12_000, DONE, { stop })).toMatchObject({ closedAt: 12_000, ending: { ...stop, at: 11_000 } });
});

test('nothing is asked if the load was over before the warm-up', () =>
  expect(loaded({ throughMs: 1500 })[1]).toMatchObject({ closedAt: 11_000, launch: [] }));

test('the end of the warm-up stays where it was after later changes of the load', () => {
  const turn = createTurns(FIELDS);
  turn(0, SENDING);
  turn(1000, SENDING, { paused: true });
  turn(2000, SENDING);
  expect(turn(3300, SENDING).warmedUpMs).toBe(3000);
  for (const now of [10_000, 20_000, 30_000]) turn(now, SENDING, { paused: now !== 20_000 });
  expect(turn(31_000, SENDING, { paused: true }).warmedUpMs).toBe(3000);
});

test('with no word on how far the load went, it is asked about up to the ending', () =>
  expect(loaded({ throughMs: undefined })[1].observing).toMatchObject({ fromMs: 2000, toMs: 10_700 }));

test('a pause that is ordered just before the warm-up ends, and begins after it, does not move its end', () => {
  const turn = createTurns(FIELDS);
  turn(0, SENDING);
  turn(2200, SENDING, { paused: true });
  turn(2250, SENDING);
  expect(turn(3000, SENDING).warmedUpMs).toBe(2000);
});

test('nothing is asked of a run whose rows ran out in the warm-up', () => {
  const turn = createTurns(FIELDS);
  turn(0, SENDING);
  expect(turn(1000, { '0-0': { state: 'done', exit: 'exhausted' } })).toMatchObject({
    closedAt: 1000,
    launch: [],
  });
});
