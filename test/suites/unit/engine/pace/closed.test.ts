import { expect, onTestFinished, test, vi } from 'vitest';
import { ClosedPacer } from '../../../../../src/engine/pace/closed.js';
import { Schedule } from '../../../../../src/plan/schedule.js';
import { until } from '../../../../environments/processes.js';
import { startJourney } from '../../../../support/journeys.js';
import { settingsOf } from '../../../../support/specs.js';

test('a stall is counted as the iterations that the users would have started at their rate so far', async () => {
  const { pool, barrier, series, tally } = await startJourney({ steps: [{ path: '/' }] });
  const settings = settingsOf({ load: { users: { count: 2, holdFor: '1m' }, thinkTime: '0s' } });
  const start = { epoch: 1, fromRunTime: 0, fromPlanTime: 0, fromArrivals: [0] };
  const segments = [{ ...start, level: 1, paused: false, members: ['0-0'] }];
  const schedule = new Schedule(settings, { segments, trials: [] });
  const run = { worker: '0-0', schedule, mayContinue: () => tally.started < 40 };
  const pacing = { run, schedule: () => schedule.workload(0), userPool: pool, shared: { barrier } };
  const pacer = new ClosedPacer(pacing, undefined, { stalledWithin: (ms) => (ms > 2400 ? 500 : 0) });
  const tickAt = (ms) => {
    const clock = vi.spyOn(performance, 'now').mockReturnValue(ms);
    pacer.tick(ms);
    clock.mockRestore();
  };
  onTestFinished(() => pool.retireAll());
  tickAt(0);
  await until('the iterations', () => tally.total().sent === 40);
  tickAt(2500);
  expect(series.sum('generator.unstarted')).toBe(10);
});
