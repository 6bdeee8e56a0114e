import fc from 'fast-check';
import { describe, expect, test } from 'vitest';
import { Schedule } from '../../../../src/plan/schedule.js';
import { RUNS, buildSchedule, listWorkerIds } from '../../../support/schedules.js';
import { buildSettings, sum } from '../../../support/specs.js';

describe('a closed load', () => {
  test('resumes its ramp where it was paused, and a worker has its share from the start of its segment', () => {
    const changes = [
      { fromRunTime: 2000, paused: true },
      { fromRunTime: 5000, members: ['1-0'] },
    ];
    const schedule = buildSchedule({ users: { count: 100, rampUp: '10s' } }, 2, changes);
    expect([-1, 1000, 4999, 5000, 6000].map((time) => schedule.getShareAt('1-0', time))).toEqual([
      0, 5, 10, 20, 30,
    ]);
  });

  test('shares sum to the total, and differ by at most one', () => {
    const property = fc.property(
      fc.integer({ min: 1, max: 500 }),
      fc.integer({ min: 1, max: 40 }),
      fc.nat(10_000),
      (count, workers, time) => {
        const schedule = buildSchedule({ users: { count, rampDown: '10s' } }, workers);
        const shares = listWorkerIds(workers).map((worker) => schedule.getShareAt(worker, time));
        expect(Math.abs(sum(shares) - count * (1 - time / 10_000))).toBeLessThan(0.501);
        expect(Math.max(...shares) - Math.min(...shares)).toBeLessThanOrEqual(1);
      },
    );
    fc.assert(property, RUNS);
  });
});

describe('a schedule', () => {
  const segment = {
    fromRunTime: 0,
    fromPlanTime: 0,
    fromArrivals: [0, 0],
    level: 1,
    paused: false,
    members: ['0-0', '1-0'],
  };
  const scheduleFor = (fields, state = {}) =>
    new Schedule(buildSettings(fields), { segments: [segment], trials: [], ...state });
  const rate = { perSecond: 10, holdFor: '4s' };

  test.each([
    [{ usersPerWorker: 3, runTime: '9s' }, 4],
    [{ users: { count: 10, holdFor: '9s' } }, 5],
    [{ iterations: 9, users: { count: 1 } }, 1],
    [{ rate }, 10_000],
    [{ rate: { ...rate, maxUsers: 7 } }, 7],
    [{ rate, users: { count: 8 } }, 4],
  ])('at half load gives %j, on two workers, %d users', (load, users) => {
    const schedule = scheduleFor({ load }, { segments: [{ ...segment, level: 0.5 }] }).workload(0);
    expect([
      schedule.countUsersAt(1000),
      schedule.countUsersAt(-1),
      schedule.getShareAt('9-0', 1000),
    ]).toEqual([users, 0, 0]);
  });

  test('starts each workload at its own time, and counts its arrivals separately', () => {
    const scenarios = [
      { name: 'a', steps: [{ path: '/' }], load: { rate } },
      { name: 'b', steps: [{ path: '/' }], load: { rate: { ...rate, perSecond: 1 }, startAfter: '3s' } },
    ];
    const later = { ...segment, fromRunTime: 6000, fromPlanTime: 4000, fromArrivals: [40, 1] };
    const schedule = scheduleFor({ load: undefined, scenarios }, { segments: [segment, later] });
    const [a, b] = schedule.workloads;
    expect([
      a.countArrivalsBy(2000),
      b.countArrivalsBy(2000),
      b.countArrivalsBy(8000),
      schedule.countArrivalsBy(8000),
    ]).toEqual([20, 0, 3, 43]);
    expect([b.getArrivalTime(segment, 0), b.getArrivalTime(later, 2)]).toEqual([3000, 7000]);
    expect([schedule.getEndTime('0-0'), schedule.getEndTime('0-0', [a.workload])]).toEqual([7000, 4000]);
  });

  test('has the users of a workload that starts later ready at its start', () => {
    const scenarios = [
      { name: 'a', steps: [{ path: '/' }], load: { users: { count: 4, holdFor: '1s' }, startAfter: '3s' } },
    ];
    const schedule = scheduleFor({ load: undefined, scenarios }, { segments: [segment] }).workload(0);
    expect([2999, 3000].map((ms) => schedule.countUsersAt(ms))).toEqual([4, 4]);
  });

  test("ends a batch ramp's workers batch by batch", () => {
    const fields = {
      load: { usersPerWorker: 1, runTime: '9s' },
      workers: { batchSize: 2, batchCount: 3, stepDelay: '2s' },
    };
    const schedule = scheduleFor(fields, { fullLoadMs: 5000 });
    expect(['1-0', '2-1', '5-0'].map((worker) => schedule.getEndTime(worker))).toEqual([
      14_000, 16_000, 18_000,
    ]);
    expect(scheduleFor(fields).getEndTime('0-0')).toBe(Infinity);
  });

  test('distinguishes the settling, hold and recovery periods of a search level', () => {
    const trials = [
      { perSecond: 10, fromMs: 0, judgedFromMs: 2000, untilMs: 5000 },
      { perSecond: 20, fromMs: 7000, judgedFromMs: 8000, untilMs: 11_000 },
    ];
    const schedule = scheduleFor({ load: { search: { from: 1, to: 2, settleFor: '1s' } } }, { trials });
    expect([1999, 2000, 5000, 7000, 8000].map((ms) => schedule.findLevelAt(ms))).toEqual([
      { sending: true, sinceMs: 0 },
      { index: 0, sending: true, sinceMs: 2000 },
      { index: 0, sending: false, sinceMs: 5000 },
      { sending: true, sinceMs: 7000 },
      { index: 1, sending: true, sinceMs: 8000 },
    ]);
    expect([6000, 8000, 20_000].map((ms) => schedule.countArrivalsBy(ms))).toEqual([50, 70, 130]);
    expect(scheduleFor({}).findLevelAt(0)).toBeUndefined();
  });
});
