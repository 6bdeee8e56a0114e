import { describe, expect, test } from 'vitest';
import { resolve } from '../../../../../src/api/settings/settings.js';
import { WorkloadRunner } from '../../../../../src/engine/lifecycle/workload-runner.js';
import { IterationCounts } from '../../../../../src/engine/recording/iterations.js';
import { UserIds } from '../../../../../src/engine/users/pool.js';
import { Schedule } from '../../../../../src/plan/schedule.js';
import { resolveOptions } from '../../../../support/k6-options.js';
import { listWorkerIds } from '../../../../support/schedules.js';
import { simulateWorker } from '../../../../support/simulated-worker.js';

const TICK_MS = 50;

/** Runs one scenario of a k6 script on simulated workers. Each iteration takes `iterationMs`. */
class Fleet {
  /** Every iteration that began. */
  log = [];
  private readonly simulated = simulateWorker();
  private readonly runners = new Map();
  private readonly segments = [];
  private readonly settings;
  private leased = 0;

  constructor(
    scenario,
    workers,
    private readonly iterationMs,
    options = {},
  ) {
    const spec = resolveOptions(
      { ...options, scenarios: { s: scenario } },
      { workers: { batchSize: workers } },
    );
    this.settings = resolve(spec);
    this.setMembers(listWorkerIds(workers));
  }

  get dropped() {
    return this.simulated.recorder.tally.dropped;
  }

  get isOver() {
    return [...this.runners.values()].every(({ state }) => state === 'idle');
  }

  /** Changes the workers. One that is no longer a member is lost, and does nothing more. */
  setMembers(members) {
    const now = this.simulated.clock.now();
    const fromArrivals = [this.schedule?.countArrivalsBy(now) ?? 0];
    this.segments.push({
      fromRunTime: now,
      fromPlanTime: now,
      fromArrivals,
      level: 1,
      paused: false,
      members,
    });
    this.schedule = new Schedule(this.settings, { segments: this.segments, trials: [] });
    for (const worker of this.runners.keys()) if (!members.includes(worker)) this.runners.delete(worker);
    for (const worker of members) if (!this.runners.has(worker)) this.addWorker(worker);
  }

  async runFor(ms) {
    const { clock } = this.simulated;
    for (const end = clock.now() + ms; clock.now() < end; await clock.advance(TICK_MS)) {
      for (const runner of this.runners.values()) {
        await (runner.prepared ??= runner.prepare());
        runner.tick(clock.now());
        runner.userPool.interruptOverdue();
      }
    }
    return this;
  }

  /** Returns how many iterations each user ran. */
  countByUser() {
    return [...new Set(this.log.map(({ user }) => user))].map(
      (user) => this.log.filter((one) => one.user === user).length,
    );
  }

  private addWorker(worker) {
    const { shared, clock, recorder } = this.simulated;
    const { settings, log } = this;
    const scenario = {
      iterations: new IterationCounts('s', recorder),
      iterate: async (user) => {
        const iteration = { user, number: user.iterationInLoad, from: clock.now() };
        log.push(iteration);
        await user.sleep(this.iterationMs);
        iteration.to = clock.now();
        return true;
      },
      retire: async () => undefined,
    };
    const leaseBlock = async (_pool, count) => (this.leased += count) - count;
    const position = { slot: parseInt(worker), workers: settings.batchSize, leaseBlock };
    const run = { worker, settings, runTime: clock.now, mayContinue: () => this.runners.has(worker) };
    Object.defineProperty(run, 'schedule', { get: () => this.schedule });
    const test = { shared, parts: [{ name: 's', weight: 1, scenario, feeds: [] }], feeds: [] };
    const monitor = { strained: false, noteLateness: () => undefined, stalledWithin: () => 0 };
    const context = { run, test, position, monitor, ids: new UserIds(position) };
    this.runners.set(worker, new WorkloadRunner(settings.workloads[0], 0, context));
  }
}

describe.each([1, 2, 7])('on %i workers', (workers) => {
  test('per-vu-iterations gives each VU its iterations', async () => {
    const fleet = await new Fleet(
      { executor: 'per-vu-iterations', vus: 3, iterations: 4 },
      workers,
      70,
    ).runFor(600);
    expect(fleet.countByUser()).toEqual([4, 4, 4]);
    expect(fleet.log.map(({ number }) => number).sort((a, b) => a - b)).toEqual([...Array(12).keys()]);
    expect([fleet.isOver, fleet.dropped]).toEqual([true, 0]);
  });

  test.each([
    ['shared-iterations', 300],
    ['per-vu-iterations', 100],
  ])('%s drops what is left at maxDuration', async (executor, iterations) => {
    const scenario = { executor, vus: 3, iterations, maxDuration: '1s', startTime: '200ms' };
    const fleet = await new Fleet(scenario, workers, 300).runFor(1700);
    expect([fleet.log.length, fleet.dropped, fleet.isOver]).toEqual([12, 288, true]);
    expect(fleet.log.every(({ from, to }) => from >= 200 && to - from === 300)).toBe(true);
  });

  test('gracefulStop interrupts the iterations that outlast it', async () => {
    const scenario = { executor: 'constant-vus', vus: 3, duration: '1s', gracefulStop: '200ms' };
    const fleet = await new Fleet(scenario, workers, 800).runFor(1400);
    expect(fleet.log.map(({ to }) => to)).toEqual([800, 800, 800, 1200, 1200, 1200]);
    expect(new Set(fleet.log.map(({ number }) => number)).size).toBe(6);
    expect(fleet.isOver).toBe(true);
  });

  test('gracefulRampDown interrupts only the VUs that are not wanted again in time', async () => {
    const stages = [4, 1, 2].flatMap((target, i) => [
      { duration: 0, target },
      { duration: [200, 200, 1600][i], target },
    ]);
    const scenario = { executor: 'ramping-vus', stages, gracefulRampDown: '500ms' };
    const fleet = await new Fleet(scenario, workers, 1500).runFor(1550);
    expect(
      fleet.log
        .slice(0, 4)
        .map(({ to }) => to)
        .sort((a, b) => a - b),
    ).toEqual([700, 700, 1500, 1500]);
  });

  test('an arrival rate drops the iterations that find no free VU', async () => {
    const scenario = { executor: 'constant-arrival-rate', rate: 5, timeUnit: '500ms', duration: '2s' };
    const fleet = await new Fleet({ ...scenario, preAllocatedVUs: 1, maxVUs: 2 }, workers, 350).runFor(2500);
    expect([fleet.countByUser(), fleet.dropped]).toEqual([[5, 5], 10]);
  });
});

test('minIterationDuration spaces the iterations', async () => {
  const scenario = { executor: 'constant-vus', duration: '1s' };
  const fleet = await new Fleet(scenario, 1, 10, { minIterationDuration: '400ms' }).runFor(1200);
  expect(fleet.log.map(({ from }) => from)).toEqual([0, 400, 800]);
});

describe('after a worker is replaced', () => {
  async function loseWorker(scenario) {
    const fleet = await new Fleet(scenario, 2, 100).runFor(250);
    fleet.setMembers(['0-0']);
    await fleet.runFor(100);
    fleet.setMembers(['0-0', '1-1']);
    return fleet.runFor(1500);
  }

  test('no VU of per-vu-iterations starts again', async () => {
    const fleet = await loseWorker({ executor: 'per-vu-iterations', vus: 4, iterations: 5 });
    expect([fleet.countByUser(), fleet.isOver]).toEqual([[5, 5, 3, 3], true]);
  });

  test('a scenario that had not started has all of its VUs', async () => {
    const fleet = await loseWorker({ executor: 'per-vu-iterations', vus: 4, iterations: 5, startTime: 300 });
    expect(fleet.countByUser()).toEqual([5, 5, 5, 5]);
  });

  test('constant-vus keeps its VUs, and repeats no iteration number', async () => {
    const { log } = await loseWorker({ executor: 'constant-vus', vus: 4, duration: '1s' });
    expect(log.filter(({ from, to }) => from <= 825 && to > 825)).toHaveLength(4);
    expect(new Set(log.map(({ number }) => number)).size).toBe(log.length);
  });
});
