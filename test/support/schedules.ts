import { Schedule } from '../../src/plan/schedule.js';
import { range, buildSettings } from './specs.js';

export const RUNS = { seed: 20261221, numRuns: process.env.ONRUSH_FEW_RUNS ? 25 : 300 };
export const listWorkerIds = (count) => range(count).map((slot) => `${slot}-0`);

/** `changes` are the segments after the first, as the controller would append them. */
export function buildSchedule(load, workers, changes = []) {
  const settings = buildSettings({ load, workers: { batchSize: workers } });
  const segments = [];
  for (const change of [{ fromRunTime: 0 }, ...changes]) {
    const before = new Schedule(settings, { segments: [...segments], trials: [] });
    const { fromRunTime } = change;
    const position = {
      fromPlanTime: before.getPlanTimeAt(fromRunTime),
      fromArrivals: [before.workload(0).countArrivalsBy(fromRunTime)],
    };
    segments.push({
      epoch: segments.length + 1,
      level: 1,
      paused: false,
      members: listWorkerIds(workers),
      ...position,
      ...change,
    });
  }
  return new Schedule(settings, { segments, trials: [] }).workload(0);
}
