import { describe, expect, onTestFinished, test, vi } from 'vitest';
import { Feed } from '../../../../../src/engine/data/feed.js';
import { ClosedPacer } from '../../../../../src/engine/pace/closed.js';
import { OpenPacer } from '../../../../../src/engine/pace/open.js';
import { UserIds, UserPool } from '../../../../../src/engine/users/pool.js';
import { findNextEvenArrival } from '../../../../../src/plan/arrivals.js';
import { WorkloadSchedule } from '../../../../../src/plan/workload-schedule.js';
import { StepsScenario } from '../../../../../src/scenarios/steps/scenario.js';
import { placeSamples } from '../../../../../src/stats/placement.js';
import { Tally } from '../../../../../src/stats/tally.js';
import { buildSchedule } from '../../../../support/schedules.js';
import { simulateOperation, simulateWorker } from '../../../../support/simulated-worker.js';
import { range } from '../../../../support/specs.js';

const TICK_MS = 20;

/** Starts the pacer of the worker in `slot` with `schedule`, against a target that responds after `responseMs`. */
function startPacer(schedule, { slot = 0, responseMs = 10, stalledWithin = () => 0, feeds = [] } = {}) {
  const { shared, clock, barrier, recorder, attempts } = simulateWorker(stalledWithin);
  const { operation, received } = simulateOperation(clock, responseMs);
  const scenario = new StepsScenario(
    { name: 's', steps: [{ name: 'a' }] },
    {},
    { shared, compileOperation: () => operation },
  );
  const parts = [{ name: 's', weight: 1, scenario, feeds }];
  const userPool = new UserPool({ shared, parts, feeds }, parts, new UserIds({ slot, workers: 1 }));
  const run = { worker: `${slot}-0`, schedule: schedule.run, runTime: clock.now, mayContinue: () => true };
  const pacing = { run, schedule: () => schedule, userPool, shared, position: { slot, workers: 1 } };
  const monitor = { strained: false, noteLateness: () => undefined, stalledWithin };
  const { pacing: kind } = schedule.workload;
  const pacer =
    kind.kind === 'open' ? new OpenPacer(pacing, kind, monitor) : new ClosedPacer(pacing, undefined, monitor);
  const state = { endedAt: undefined };
  /** Ticks the pacer for `ms`, as a worker does. */
  async function runFor(ms) {
    for (const end = clock.now() + ms; clock.now() < end; await clock.advance(TICK_MS)) {
      recorder.placer.advance(schedule.run, clock.now(), clock.now());
      barrier.setPaused(schedule.run.findSegmentAt(clock.now()).paused);
      if (state.endedAt !== undefined || !pacer.tick(clock.now())) continue;
      state.endedAt = clock.now();
      pacer.halt();
    }
  }
  const placed = [];
  const listPlaced = () => {
    placed.push(...placeSamples(recorder.takeTally(false)));
    return placed;
  };
  const sum = (name, second = undefined) =>
    listPlaced()
      .filter(({ startSecond }) => startSecond === (second ?? startSecond))
      .reduce((total, { tally }) => total.add(tally), new Tally())
      .series.sum(name) ?? 0;
  return {
    clock,
    run,
    pacing,
    userPool,
    received,
    attempts,
    state,
    runFor,
    sum,
    times: () => received.map(({ at }) => at),
  };
}

/** A request may start up to a millisecond early. */
const expectDue = (times, due) =>
  expect(times.map((at, i) => (due[i] - 1 <= at && at <= due[i] ? due[i] : at))).toEqual(due);

describe('an open load', () => {
  const rate = (fields) => ({ rate: { perSecond: 10, holdFor: '1s', ...fields } });

  test('starts each iteration when it is due, however slow the target, and then ends', async () => {
    const { runFor, times, received, state, sum } = startPacer(buildSchedule(rate(), 1), { responseMs: 250 });
    await runFor(2000);
    expectDue(
      times(),
      range(10).map((i) => 100 * i),
    );
    expect(new Set(received.map(({ user }) => user)).size).toBe(3);
    expect([state.endedAt, sum('droppedIterations')]).toEqual([1000, 0]);
  });

  test('drops iterations when maxUsers is reached, and does not attribute the drops to the worker', async () => {
    const { runFor, times, sum } = startPacer(buildSchedule(rate({ maxUsers: 1 }), 1), { responseMs: 250 });
    await runFor(2000);
    expectDue(times(), [0, 300, 600, 900]);
    expect([sum('droppedIterations'), sum('generator.dropped')]).toEqual([6, 0]);
  });

  test("after a freeze, drops iterations over a second late as the worker's fault, and times the rest from when they were due", async () => {
    const { runFor, clock, attempts, received, sum } = startPacer(buildSchedule(rate({ holdFor: '2s' }), 1));
    await runFor(40);
    clock.time = 1450;
    await runFor(1000);
    expect([sum('droppedIterations'), sum('generator.dropped'), received.length]).toEqual([4, 4, 16]);
    expect(Math.max(...attempts.map(([latencyMs]) => latencyMs))).toBeGreaterThanOrEqual(960);
  });

  test.each([10, 1000])(
    'at %d a second, counts each drop of a freeze in the second in which it was due',
    async (perSecond) => {
      const { runFor, clock, sum } = startPacer(buildSchedule(rate({ perSecond, holdFor: '4s' }), 1));
      await runFor(500);
      clock.time = 4000;
      await runFor(200);
      const count = (name) => range(4).map((second) => sum(name, second));
      const [started, dropped] = [count('iterations'), count('droppedIterations')];
      expect(dropped.slice(1, 3)).toEqual([perSecond, perSecond]);
      expect(started[0] + dropped[0]).toBe(perSecond);
    },
  );

  test('starts no iteration early if that would put it in the second before it is due', async () => {
    const { runFor, times, sum } = startPacer(buildSchedule(rate({ holdFor: '3s' }), 1));
    await runFor(3100);
    expect(range(3).map((second) => times().filter((at) => Math.floor(at / 1000) === second).length)).toEqual(
      [10, 10, 10],
    );
    expect(range(3).map((second) => sum('iterations', second))).toEqual([10, 10, 10]);
  });

  test('keeps minUsers, and retires the other users after idleTimeout', async () => {
    const phases = [
      { duration: '1s', perSecond: 20 },
      { duration: '5s', perSecond: 0 },
    ];
    const { runFor, userPool } = startPacer(
      buildSchedule({ rate: { phases, minUsers: 2, idleTimeout: '2s' } }, 1),
      { responseMs: 220 },
    );
    await runFor(2000);
    expect(userPool.users.size).toBe(5);
    await runFor(2000);
    expect(userPool.users.size).toBe(2);
  });

  test('starts no iteration once the worker may be considered dead', async () => {
    const { runFor, run, times } = startPacer(buildSchedule(rate(), 1));
    await runFor(240);
    run.mayContinue = () => false;
    await runFor(1000);
    expectDue(times(), [0, 100, 200]);
  });

  test('follows a table of arrival times, and starts each arrival on exactly one worker', async () => {
    const table = [5, 5, 130, 470, 475, 910];
    const arrivals = {
      countBy: (planTime) => table.filter((at) => at < planTime).length,
      getArrivalPlanTime: (position) => table[position] ?? Infinity,
      findNext: findNextEvenArrival,
    };
    const { workload, run } = buildSchedule(rate(), 2);
    const fleet = [0, 1].map((slot) =>
      startPacer(new WorkloadSchedule(workload, 0, run, arrivals), { slot }),
    );
    for (const { runFor } of fleet) await runFor(2000);
    expectDue(fleet[0].times(), [5, 130, 475]);
    expectDue(fleet[1].times(), [5, 470, 910]);
  });
});

describe('an open load whose worker loses contact with the bus', () => {
  const RATE = 60;
  const LOAD = { rate: { perSecond: RATE, holdFor: '12s' } };
  const countBusiest = (times, ms) =>
    Math.max(...times.map((from) => times.filter((at) => at >= from && at < from + ms).length));
  const countDropped = (sum) => [sum('droppedIterations'), sum('generator.dropped')];

  /** Starts a pacer with `unique` rows. A lease takes `leaseMs`, and none is granted from `fromMs` until `untilMs`. */
  function startWithRows({ fromMs = 0, untilMs = 0, leaseMs = 2, load = LOAD, ...options }) {
    let leased = 0;
    const leaseBlock = (_pool, count) =>
      new Promise((resolve) => {
        const now = pacer.clock.now();
        const delayMs = now >= fromMs && now < untilMs ? untilMs - now : leaseMs;
        pacer.clock.after(delayMs, () => resolve((leased += count) - count));
      });
    const rows = range(10_000).map((id) => ({ id }));
    const feed = new Feed({ name: 'rows', order: 'unique' }, rows, { slot: 0, workers: 1, leaseBlock });
    const pacer = startPacer(buildSchedule(load, 1), { ...options, feeds: [feed] });
    // The lease sizes its blocks by the time between requests.
    const now = vi.spyOn(performance, 'now').mockImplementation(pacer.clock.now);
    onTestFinished(() => now.mockRestore());
    return pacer;
  }

  test.each([
    [0, 600],
    [0, 7000],
    [2000, 4500],
    [2000, 9000],
  ])(
    'has no rows from %d to %d ms, and then neither catches up nor counts drops',
    async (fromMs, untilMs) => {
      const { runFor, times, sum, userPool } = startWithRows({ fromMs, untilMs });
      await runFor(13_000);
      expect(countBusiest(times(), 1000)).toBeLessThanOrEqual(RATE + 2);
      expect(countDropped(sum)).toEqual([0, 0]);
      expect(sum('bus.missed')).toBeGreaterThan(0);
      expect(times().length + sum('bus.missed')).toBe(12 * RATE);
      expect(times().filter((at) => at > untilMs).length).toBeGreaterThanOrEqual(
        (12 - untilMs / 1000) * RATE - 1,
      );
      expect(userPool.users.size).toBeLessThan(RATE / 3);
    },
  );

  test('does not count drops while its only users wait for rows', async () => {
    const load = { rate: { ...LOAD.rate, maxUsers: 3 } };
    const { runFor, times, sum } = startWithRows({ fromMs: 2000, untilMs: 9000, load });
    await runFor(13_000);
    expect(sum('droppedIterations')).toBeLessThanOrEqual(RATE / 4);
    expect(times().length + sum('droppedIterations') + sum('bus.missed')).toBe(12 * RATE);
  });

  test.each([
    [RATE, 150],
    [1, 600],
  ])('starts all of %d iterations a second if each lease takes %d ms', async (perSecond, leaseMs) => {
    const { runFor, times } = startWithRows({ leaseMs, load: { rate: { ...LOAD.rate, perSecond } } });
    await runFor(13_000);
    expect(times()).toHaveLength(12 * perSecond);
  });

  test("does not blame the bus for a wait that the worker's own stall caused", async () => {
    const { runFor, sum } = startWithRows({ untilMs: 2000, stalledWithin: (ms) => ms });
    await runFor(13_000);
    expect(sum('bus.missed')).toBe(0);
    expect(sum('generator.dropped')).toBeGreaterThan(0);
  });

  test.each([
    ['the end of a pause', [{ fromRunTime: 1000, paused: true }], { fromRunTime: 2000 }, RATE, 4 * RATE],
    ['a higher loadPercent', [], { fromRunTime: 2000, level: 4 }, 4 * RATE, 12 * RATE],
  ])(
    'learns of %s 4 s late, and neither catches up nor counts drops',
    async (_name, known, late, rate, missed) => {
      const { runFor, times, sum, pacing, run } = startPacer(buildSchedule(LOAD, 1, known));
      await runFor(6000);
      const schedule = buildSchedule(LOAD, 1, [...known, late]);
      [pacing.schedule, run.schedule] = [() => schedule, schedule.run];
      await runFor(2000);
      expect(countBusiest(times(), 1000)).toBeLessThanOrEqual(rate + 2);
      expect(countDropped(sum)).toEqual([0, 0]);
      expect(Math.abs(sum('bus.missed') - missed)).toBeLessThanOrEqual(2);
    },
  );
});

describe('a closed load', () => {
  test('starts each worker at a different scenario', async () => {
    const [names, picked] = [range(6).map((i) => `s${i}`), []];
    for (const slot of range(3)) {
      const schedule = buildSchedule({ users: { count: 3, holdFor: '1s' }, thinkTime: '0s' }, 3);
      schedule.workload.scenarios = names;
      const { pacing, clock, runFor } = startPacer(schedule, { slot });
      const { shared, position } = pacing;
      const { operation } = simulateOperation(clock, 1000);
      const parts = names.map((name) => {
        const context = { shared, compileOperation: () => operation };
        const scenario = new StepsScenario({ name, steps: [{ name: 'a' }] }, {}, context);
        return { name, weight: 1, scenario, feeds: [], spy: vi.spyOn(scenario, 'iterate') };
      });
      position.workers = 3;
      pacing.userPool = new UserPool({ shared, parts, feeds: [] }, parts, new UserIds(position));
      await runFor(100);
      picked.push(...parts.filter(({ spy }) => spy.mock.calls.length > 0).map(({ name }) => name));
    }
    expect(picked).toEqual(['s0', 's2', 's4']);
  });

  const users = (count, thinkTime, holdFor = '1s') => ({ users: { count, holdFor }, thinkTime });

  test('staggers its users over one think time, and waits for the think time between iterations', async () => {
    const { runFor, times, state, userPool } = startPacer(buildSchedule(users(2, '390ms'), 1));
    await runFor(2000);
    expect(times()).toEqual([0, 195, 400, 595, 800, 995]);
    expect([state.endedAt, userPool.users.size]).toEqual([1000, 0]);
  });

  test('sends nothing during a pause, and ends later by the length of the pause', async () => {
    const pause = [{ fromRunTime: 300, paused: true }, { fromRunTime: 800 }];
    const { runFor, times, state } = startPacer(buildSchedule(users(1, '0s'), 1, pause), { responseMs: 130 });
    await runFor(2000);
    expect(times()).toEqual([0, 130, 260, 800, 930, 1060, 1190, 1320, 1450]);
    expect(state.endedAt).toBe(1500);
  });

  test('follows loadPercent up and down', async () => {
    const changes = [
      { fromRunTime: 200, level: 2 },
      { fromRunTime: 400, level: 0.5 },
    ];
    const { runFor, userPool } = startPacer(buildSchedule(users(4, '0s'), 1, changes));
    const sizes = [];
    for (const ms of [100, 200, 200]) sizes.push(await runFor(ms).then(() => userPool.users.size));
    expect(sizes).toEqual([4, 8, 2]);
  });

  test('counts the iterations that its users would have started during a stall, based on their rate so far', async () => {
    const stalledWithin = (ms) => (ms > 500 ? 500 : 0);
    const { runFor, clock, sum } = startPacer(buildSchedule(users(2, '0s', '1m'), 1), {
      responseMs: 100,
      stalledWithin,
    });
    await runFor(2000);
    clock.time += 500;
    await runFor(TICK_MS);
    expect(sum('generator.unstarted')).toBe(10);
  });
});
