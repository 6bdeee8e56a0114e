import { describe, expect, test } from 'vitest';
import { all, FINISHED, READY, createTurns } from '../../../support/turns.js';

const workers = { batchCount: 2, stepDelay: '10s' };
const [first, both] = [all(READY, '0-0'), all(READY, '0-0', '1-0')];
const rate = { perSecond: 10, holdFor: '60s' };

describe('a batch', () => {
  test('of a batch ramp starts in its turn, whether or not a later one is ready', () => {
    const turn = createTurns({
      workers: { ...workers, batchCount: 3 },
      load: { usersPerWorker: 1, runTime: '60s' },
    });
    turn(0, first);
    turn(10_000, first);
    expect(turn(20_000, both).batches).toEqual([
      { orderedAt: 0, startedAt: 300 },
      { orderedAt: 10_000, startedAt: 20_300 },
      { orderedAt: 20_000 },
    ]);
  });

  test('is ordered one stepDelay after the previous batch, once that batch is ready, and not during a pause', () => {
    const turn = createTurns({ workers, load: { rate } });
    expect(turn(0).launch).toEqual(['0-0']);
    expect(turn(9999, first).batches).toHaveLength(1);
    expect(turn(10_000, { '0-0': { state: 'preparing' } }).batches).toHaveLength(1);
    expect(turn(10_000, first, { paused: true }).batches).toHaveLength(1);
    expect(turn(10_000, first)).toMatchObject({ launch: ['1-0'], segments: [], phase: 'Pending' });
    expect(turn(11_000, both, { paused: true })).toMatchObject({ segments: [], phase: 'Paused' });
    const started = turn(12_000, both);
    expect(started).toMatchObject({
      startedAt: 12_300,
      batches: [{ startedAt: 12_300 }, { startedAt: 12_300 }],
    });
    expect([started.fullLoadMs, turn(40_000, both, { strained: true }).batches.length]).toEqual([
      undefined,
      2,
    ]);
  });

  test('of a batch ramp starts one stepDelay after the previous batch started, and the hold begins with the final batch', () => {
    const turn = createTurns({ workers, load: { usersPerWorker: 1, runTime: '20s' } });
    expect(turn(3000, first)).toMatchObject({
      startedAt: 3300,
      phase: 'RampingUp',
      segments: [{ members: ['0-0'] }],
    });
    turn(10_000, first);
    expect(turn(12_999, both).batches[1].startedAt).toBeUndefined();
    expect(turn(13_000, both)).toMatchObject({
      ...{
        startedAt: 3300,
        fullLoadMs: 10_000,
        phase: 'Running',
        batches: [{ startedAt: 3300 }, { startedAt: 13_300 }],
      },
      segments: [{}, { fromRunTime: 10_000, members: ['0-0', '1-0'] }],
    });
    expect([33_299, 33_300].map((now) => turn(now, both).phase)).toEqual(['Running', 'RampingDown']);
  });

  test('is not ordered once the work has run out', () => {
    const turn = createTurns({ workers, load: { usersPerWorker: 1, runTime: '20s' } });
    turn(0, first);
    expect(turn(5000, { '0-0': FINISHED }).ending).toBeUndefined();
    expect(turn(10_000, { '0-0': { state: 'done', exit: 'exhausted' } })).toMatchObject({
      batches: [{}],
      closedAt: 10_000,
    });
  });
});

describe('a fleet that may grow', () => {
  function batchesAfter(now, found) {
    const turn = createTurns({ workers: { maxBatches: 2 }, load: { rate } });
    turn(1000, first);
    return turn(now, first, found).batches.length;
  }

  test.each([
    [11_300, true, 2],
    [11_299, true, 1],
    [11_300, false, 1],
    [57_999, true, 2],
    [58_000, true, 1],
  ])('at %d ms, with strained %s, has %d batches', (now, strained, batches) =>
    expect(batchesAfter(now, { strained })).toBe(batches),
  );
});

test('a pause or a new level adds a segment that starts in the future and continues the plan time and the arrival count', () => {
  const turn = createTurns({
    load: { rate: { perSecond: 10, rampUp: '2s', holdFor: '60s', rampDown: '9s' } },
  });
  expect(turn(0, first)).toMatchObject({ adjusted: false, phase: 'RampingUp' });
  expect(turn(2300, first).segments).toHaveLength(1);
  expect(turn(4000, first, { paused: true }).adjusted).toBe(true);
  expect(turn(6000, first, { loadPercent: 200 })).toMatchObject({
    phase: 'Running',
    message: '1 of 1 worker sending, at 200%',
  });
  expect(turn(12_000, first).segments).toEqual([
    {
      epoch: 3,
      fromRunTime: 6000,
      fromPlanTime: 4000,
      fromArrivals: [30],
      level: 2,
      paused: false,
      members: ['0-0'],
    },
    {
      epoch: 4,
      fromRunTime: 12_000,
      fromPlanTime: 10_000,
      fromArrivals: [150],
      level: 1,
      paused: false,
      members: ['0-0'],
    },
  ]);
  expect(turn(65_000, first)).toMatchObject({ adjusted: true, phase: 'RampingDown' });
});

test.each([
  [{ rate }, 5000],
  [{ usersPerWorker: 1, runTime: '60s' }, 8000],
])("under %j a lost worker's share of the load resumes at %d ms", (load, resumedMs) => {
  const turn = createTurns({ workers: { batchSize: 2 }, load });
  const left = { ...first, '1-0': { state: 'leaving' } };
  turn(0, both);
  expect(turn(5000, left)).toMatchObject({
    launch: ['1-1'],
    remove: [],
    workers: { sending: 1, created: 1, replaced: 1 },
  });
  turn(8000, { ...left, '1-1': READY });
  expect(turn(9000, { ...left, '1-1': READY }, { loadPercent: 150 })).toMatchObject({
    adjusted: true,
    departures: [{ cause: 'left', resumedMs }],
  });
});
