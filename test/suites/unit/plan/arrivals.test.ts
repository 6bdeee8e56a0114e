import fc from 'fast-check';
import { describe, expect, test } from 'vitest';
import { findNextEvenArrival, findNextPoissonArrival } from '../../../../src/plan/arrivals.js';
import { RUNS, buildSchedule, listWorkerIds } from '../../../support/schedules.js';
import { range, seeded, sum } from '../../../support/specs.js';

function listArrivals(schedule, workers, next = findNextEvenArrival) {
  const all = listWorkerIds(workers).flatMap((worker) => {
    const own = [];
    for (let one = next(schedule, worker, 0); one; one = next(schedule, worker, one.next))
      if (one.index !== undefined) own.push({ ...one, worker });
    return own;
  });
  return all.sort((a, b) => a.dueAt - b.dueAt || a.index - b.index);
}

describe('an open load', () => {
  const cases = [0.5, 7, process.env.ONRUSH_FEW_RUNS ? 60 : 2000].flatMap((rate) =>
    [1, 3, 7].map((workers) => [rate, workers]),
  );
  test.each(cases)('%d per second over %d workers is evenly spaced', (perSecond, workers) => {
    const arrivals = listArrivals(buildSchedule({ rate: { perSecond, holdFor: '10s' } }, workers), workers);
    expect(arrivals).toHaveLength(10 * perSecond);
    expect(
      Math.max(...arrivals.map(({ dueAt }, i) => Math.abs(dueAt - (i * 1000) / perSecond))),
    ).toBeLessThan(1e-6);
  });

  test('a ramp from 10 to 20 starts at 10', () => {
    const arrivals = listArrivals(
      buildSchedule({ rate: { phases: [{ duration: '100s', from: 10, to: 20 }] } }, 3),
      3,
    );
    expect(arrivals).toHaveLength(1500);
    expect(arrivals[1].dueAt).toBeCloseTo(100, 0);
    expect(arrivals[1499].dueAt - arrivals[1498].dueAt).toBeCloseTo(50, 0);
  });

  test('every arrival has exactly one worker, for any phases, cap and membership changes', () => {
    const phase = fc.record({
      duration: fc.integer({ min: 1, max: 4 }).map((s) => `${s}s`),
      from: fc.nat(60),
      to: fc.nat(60),
    });
    const change = fc.record({
      fromRunTime: fc.nat(9000),
      members: fc.subarray(listWorkerIds(5), { minLength: 1 }),
      level: fc.constantFrom(0.5, 1, 2),
      paused: fc.boolean(),
    });
    const property = fc.property(
      fc.array(phase, { minLength: 1, maxLength: 4 }),
      fc.integer({ min: 1, max: 12 }),
      fc.array(change, { maxLength: 4 }),
      (phases, maxUsers, changes) => {
        const ordered = [...changes.toSorted((a, b) => a.fromRunTime - b.fromRunTime), { fromRunTime: 9001 }];
        const schedule = buildSchedule({ rate: { phases, maxUsers } }, 5, ordered);
        const arrivals = listArrivals(schedule, 5);
        expect(arrivals.map(({ index }) => index).sort((a, b) => a - b)).toEqual(range(arrivals.length));
        expect(Math.abs(arrivals.length - schedule.countArrivalsBy(1e6))).toBeLessThanOrEqual(1);
      },
    );
    fc.assert(property, RUNS);
  });

  test.each([
    ['no cap', {}],
    ['fewer users than workers', { users: { count: 3 } }],
    ['a cap that rises', { users: { count: 5000, rampUp: '10s' } }],
  ])('with %s, a worker in a fleet of 1,000 visits at most 400 waypoints', (_cap, cap) => {
    for (const next of [findNextEvenArrival, (...place) => findNextPoissonArrival(...place, 1)]) {
      const schedule = buildSchedule({ rate: { perSecond: 10_000, holdFor: '10s' }, ...cap }, 1000);
      let waypoints = 0;
      for (let one = next(schedule, '999-0', 0); one; one = next(schedule, '999-0', one.next))
        waypoints += Number(one.index === undefined);
      expect(waypoints).toBeLessThanOrEqual(400);
    }
  });

  test('under a cap that rises and falls, each arrival goes to one worker, which has a user for it', () => {
    const users = { count: 9, rampUp: '3s', holdFor: '1s', rampDown: '3s' };
    const schedule = buildSchedule({ rate: { perSecond: 333, holdFor: '7s' }, users }, 5);
    const arrivals = listArrivals(schedule, 5);
    expect(arrivals.map(({ index }) => index)).toEqual(range(2331));
    const ownerless = arrivals.filter(({ worker, dueAt }) => schedule.getShareAt(worker, dueAt) === 0);
    expect(ownerless.map(({ dueAt }) => schedule.countUsersAt(dueAt))).toEqual(ownerless.map(() => 0));
  });

  test('a pause stops the clock, and loadPercent scales the rate', () => {
    const changes = [
      { fromRunTime: 2000, paused: true },
      { fromRunTime: 7000, level: 0.5 },
    ];
    const arrivals = listArrivals(buildSchedule({ rate: { perSecond: 100, holdFor: '10s' } }, 3, changes), 3);
    const between = (from, to) => arrivals.filter(({ dueAt }) => dueAt >= from && dueAt < to).length;
    expect([between(0, 2000), between(2000, 7000), between(7000, 15_000), between(15_000, Infinity)]).toEqual(
      [200, 0, 400, 0],
    );
  });

  test('Poisson arrivals have the planned mean, and gaps whose standard deviation equals their mean', () => {
    const random = seeded(1);
    const schedule = buildSchedule({ rate: { perSecond: 200, holdFor: '100s', arrivals: 'poisson' } }, 3);
    const arrivals = listArrivals(schedule, 3, (...place) =>
      findNextPoissonArrival(...place, -Math.log(1 - random())),
    );
    const gaps = arrivals.slice(1).map(({ dueAt }, i) => dueAt - arrivals[i].dueAt);
    expect(arrivals.length / 20_000).toBeCloseTo(1, 1);
    expect(Math.sqrt(sum(gaps.map((gap) => (gap - 5) ** 2)) / gaps.length) / 5).toBeCloseTo(1, 1);
  });

  const everyOne = (...place) => findNextPoissonArrival(...place, 1);
  const countsIn = (arrivals, ends) =>
    ends.map((to, i) => arrivals.filter(({ dueAt }) => dueAt >= (ends[i - 1] ?? 0) && dueAt < to).length);

  test('Poisson arrivals continue after a pause and at a new level, and a worker has none while it is not a member', () => {
    const changes = [
      { fromRunTime: 2000, paused: true },
      { fromRunTime: 3000, members: ['1-0'] },
      { fromRunTime: 5000, level: 0.5 },
    ];
    const schedule = buildSchedule({ rate: { perSecond: 100, holdFor: '6s' } }, 2, changes);
    const arrivals = listArrivals(schedule, 2, everyOne);
    const ends = [2000, 3000, 5000, Infinity];
    // Each member restarts its sequence in a new segment, so there is no arrival at the start of the segment.
    expect(countsIn(arrivals, ends)).toEqual([198, 0, 199, 98]);
    expect(
      countsIn(
        arrivals.filter(({ worker }) => worker === '0-0'),
        ends,
      ),
    ).toEqual([99, 0, 0, 49]);
  });

  test('under a cap that rises, Poisson arrivals keep their rate, and start for a worker when it has a user', () => {
    const random = seeded(2);
    const users = { count: 4, rampUp: '4s', holdFor: '4s' };
    const changes = [{ fromRunTime: 6010 }];
    const schedule = buildSchedule({ rate: { perSecond: 500, holdFor: '8s' }, users }, 4, changes);
    const arrivals = listArrivals(schedule, 4, (...place) =>
      findNextPoissonArrival(...place, -Math.log(1 - random())),
    );
    for (const count of countsIn(arrivals, [4000, 8000])) expect(count / 2000).toBeCloseTo(1, 1);
    expect(arrivals.find(({ worker }) => worker === '3-0').dueAt / 3500).toBeCloseTo(1, 1);
  });

  test('with no cap, workers take the arrivals in turn', () => {
    const arrivals = listArrivals(buildSchedule({ rate: { perSecond: 6, holdFor: '1s' } }, 3), 3);
    expect(arrivals.map(({ worker }) => worker)).toEqual([...listWorkerIds(3), ...listWorkerIds(3)]);
  });
});
