import { describe, expect, test } from 'vitest';
import { range } from '../../../support/specs.js';
import { all, FINISHED, READY, createTurns } from '../../../support/turns.js';

const load = { rate: { perSecond: 10, holdFor: '600s' }, gracefulStop: '5s' };
const workers = { batchSize: 2, startTimeout: '20s' };
const both = all(READY, '0-0', '1-0');
const PREPARING = { state: 'preparing' };
const CRASHED = { state: 'ended', how: 'crashed', message: 'exited with 1' };
const stop = { reason: 'StoppedByUser', message: '' };

describe('a run ends as an Error', () => {
  test.each([
    ['no worker comes up', {}, {}, {}, 20_000, 'WorkersNotStarted'],
    [
      'one worker waits for another that never comes up',
      {},
      { '0-0': PREPARING },
      {},
      20_000,
      'WorkersNotStarted',
    ],
    ['a hook never returns', {}, all(PREPARING, '0-0', '1-0'), {}, 20_000, 'HookFailed'],
    [
      'startWhen times out',
      { startWhen: { timeout: '7s' } },
      all(PREPARING, '0-0', '1-0'),
      {},
      27_000,
      'HookFailed',
    ],
    [
      'a hook hangs after setupRun',
      { startWhen: { timeout: '7s' } },
      all(PREPARING, '0-0', '1-0'),
      { setup: { values: {} } },
      23_000,
      'HookFailed',
    ],
    ['the deadline passes', { deadline: '9s' }, both, {}, 9000, 'DeadlineExceeded'],
  ])('when %s', (_case, fields, reported, found, lastMs, reason) => {
    const turn = createTurns({ load, workers, ...fields });
    turn(3000, reported, found);
    expect(turn(lastMs, reported, found).ending).toBeUndefined();
    expect(turn(lastMs + 1, reported, found).ending).toMatchObject({ reason, at: lastMs + 1 });
  });

  test.each([
    [load, undefined],
    [{ usersPerWorker: 1, runTime: '600s' }, 'WorkersNotStarted'],
  ])('for a late replacement only if no other worker carries its share: %j', (shape, reason) => {
    const turn = createTurns({ load: shape, workers });
    const left = { ...both, '1-0': { state: 'done', exit: 'left' } };
    turn(0, both);
    turn(1000, left);
    expect(turn(21_000, left).ending).toBeUndefined();
    expect(turn(21_001, left).ending?.reason).toBe(reason);
  });

  test("at a slot's third crash, regardless of other slots, and not counting evictions", () => {
    const turn = createTurns({ load, workers });
    turn(0, both);
    expect(turn(1, both, { pods: all(CRASHED, '0-0', '1-0') }).launch).toEqual(['0-1', '1-1']);
    expect(
      turn(2, { '1-1': { state: 'done', exit: 'cutOff' } }, { pods: all(CRASHED, '0-1') }).launch,
    ).toEqual(['0-2', '1-2']);
    expect(turn(3, {}, { pods: { '0-2': { ...CRASHED, how: 'left' }, '1-2': CRASHED } }).launch).toEqual([
      '0-3',
      '1-3',
    ]);
    expect(turn(4, {}, { pods: { '0-3': { ...CRASHED, message: 'ran out of memory' } } })).toMatchObject({
      launch: [],
      ending: { message: 'Worker 0 crashed 3 times. The last ran out of memory' },
    });
  });
});

describe('a load', () => {
  test('is not over while a member is still working, even after the planned end', () => {
    const turn = createTurns({ load, workers });
    turn(0, both);
    expect(turn(601_000, { ...both, '0-0': FINISHED }).ending).toBeUndefined();
    expect(turn(601_001, all(FINISHED, '0-0', '1-0')).ending.reason).toBe('ThresholdsHeld');
  });

  test('ends without waiting for a member that is silent at the planned end', () => {
    const turn = createTurns({ load, workers });
    const reported = { '0-0': FINISHED, '1-0': { ...READY, silentSince: 590_000 } };
    turn(0, both);
    expect(turn(600_299, reported).ending).toBeUndefined();
    expect(turn(600_300, reported).ending.reason).toBe('ThresholdsHeld');
  });

  test('is not an Error for one crash that comes too late for a replacement', () => {
    const turn = createTurns({ load, workers });
    turn(0, both);
    expect(turn(601_000, { ...both, '0-0': FINISHED }, { pods: { '1-0': CRASHED } })).toMatchObject({
      ending: { reason: 'ThresholdsHeld' },
      workers: { replaced: 0 },
    });
  });

  test('is an Error once more than 1,000 workers are lost', () => {
    const turn = createTurns({ load, workers: { batchSize: 100 } });
    const evict = (incarnation, count) =>
      turn(0, all({ state: 'done', exit: 'left' }, ...range(count).map((slot) => `${slot}-${incarnation}`)));
    expect(range(10).map((i) => evict(i, 100).ending)).toEqual(range(10).map(() => undefined));
    expect(evict(10, 1).ending.reason).toBe('WorkerCrashed');
  });

  test.each(['finished', 'exhausted'])('that is %s before it was seen to be ready has started', (exit) => {
    const turn = createTurns({ load, workers });
    expect(turn(0, { '0-0': { state: 'done', exit }, '1-0': READY }).startedAt).toBe(300);
  });

  test('with a script continues when a worker other than the setupRun worker crashes before setupRun ends', () => {
    const turn = createTurns({ load, workers, scenarios: [{ name: 's', script: { inline: '' } }] });
    const next = turn(0, all(PREPARING, '0-0', '1-0'), { pods: { '1-0': CRASHED } });
    expect([next.ending, next.launch]).toEqual([undefined, ['1-1']]);
  });
});

describe("a worker's pod that is gone", () => {
  test.each([
    [PREPARING, undefined, ['1-1']],
    [READY, undefined, []],
    [FINISHED, undefined, []],
    [READY, { ...CRASHED, how: 'reported' }, []],
  ])('with the last worker state %j and the pod status %j launches %j', (state, pod, launch) => {
    const turn = createTurns({ load, workers });
    turn(0, { ...both, '1-0': PREPARING });
    expect(turn(1000, { ...both, '1-0': state }, { pods: { '1-0': pod } }).launch).toEqual(launch);
  });

  test('is launched again if it was refused', () =>
    expect(
      createTurns({ load, workers })(
        0,
        {},
        { pods: { '0-0': { state: 'refused', problem: 'quota' }, '1-0': { state: 'starting' } } },
      ),
    ).toMatchObject({
      launch: ['0-0'],
      remove: [],
      message: 'Worker 0 cannot start: quota',
    }));
});

describe('a run that is ending', () => {
  function stopped() {
    const turn = createTurns({ load, workers });
    turn(0, both);
    turn(1000, both, { stop });
    return turn;
  }

  test('waits for the last reports for gracefulStop and 30 s', () => {
    const [turn, reported] = [stopped(), { ...both, '0-0': FINISHED }];
    expect(turn(36_000, reported)).toMatchObject({
      message: 'Waiting for 1 worker to finish',
      workers: { sending: 0, finished: 1 },
    });
    expect(turn(36_001, reported).closedAt).toBe(36_001);
    expect(turn(40_000, reported).closedAt).toBe(36_001);
  });

  test('waits for a leaving worker while its pod is running', () => {
    const [turn, reported] = [stopped(), { '0-0': FINISHED, '1-0': { state: 'leaving' } }];
    expect(turn(2000, reported)).toMatchObject({
      departures: [{ replaced: false }],
      remove: [],
      message: 'Waiting for 1 worker to finish',
    });
    expect(turn(3000, reported, { pods: { '1-0': undefined } }).closedAt).toBe(3000);
  });

  test('waits 3 s for a running worker that has not reported, and removes a worker that is still starting', () => {
    const turn = createTurns({ load, workers });
    const pods = { '0-0': { state: 'running' }, '1-0': { state: 'starting' } };
    expect(turn(1000, {}, { pods, stop })).toMatchObject({
      remove: ['1-0'],
      launch: [],
      message: 'Waiting for 1 worker to finish',
    });
    expect([3999, 4000].map((now) => turn(now, {}, { pods }).closedAt)).toEqual([undefined, 4000]);
  });

  test.each([
    [{ state: 'running' }, undefined],
    [{ state: 'ended', how: 'reported' }, undefined],
    [{ state: 'starting' }, 1000],
  ])('with a pod that is %j, whose first report may be on its way, closes at %s', (pod, closedAt) =>
    expect(createTurns({ load })(1000, {}, { pods: { '0-0': pod }, stop }).closedAt).toBe(closedAt),
  );

  test('waits for the report of a teardownRun whose pod has exited normally', () => {
    const [turn, done, setup] = [stopped(), all(FINISHED, '0-0', '1-0'), { teardown: true }];
    turn(2000, done, { setup });
    expect(
      turn(3000, done, { setup, pods: { teardown: { state: 'ended', how: 'reported' } } }),
    ).toMatchObject({
      message: 'Running teardownRun',
    });
  });

  test.each([
    [{ teardown: FINISHED }, {}, 3000, undefined],
    [{}, { teardown: CRASHED }, 3000, 'its worker exited with 1'],
    [{}, {}, 3000, 'its worker was deleted'],
    [{ teardown: PREPARING }, {}, 22_001, 'it had not returned after 20s'],
    [{}, { teardown: { state: 'starting' } }, 22_001, 'after 20s, its worker is starting'],
  ])('runs teardownRun last, and closes with %j and %j', (reported, pods, now, failure) => {
    const [turn, done, setup] = [stopped(), all(FINISHED, '0-0', '1-0'), { teardown: true }];
    expect(turn(2000, done, { setup }).launch).toEqual(['teardown']);
    expect(turn(2100, done, { setup }).closedAt).toBeUndefined();
    expect(turn(now - 1, done, { setup, pods: { teardown: { state: 'starting' } } })).toMatchObject({
      remove: [],
      message: 'Running teardownRun',
    });
    const closed = turn(now, { ...done, ...reported }, { setup, pods });
    expect([closed.closedAt, closed.teardown.failure, closed.launch]).toEqual([now, failure, []]);
  });
});
