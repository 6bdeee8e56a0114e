import { decide } from '../../src/plan/machine.js';
import { describeRunProgress } from '../../src/plan/progress.js';
import { createRunState, STATE_FORMAT } from '../../src/plan/run-state.js';
import { buildSettings } from './specs.js';

export const READY = { state: 'ready' };
export const FINISHED = { state: 'done', exit: 'finished' };
export const all = (status, ...workers) => Object.fromEntries(workers.map((worker) => [worker, status]));

/**
 * Returns a function that advances a run's state machine by one turn. The function takes the bus time, and the workers
 * that have reported. Each of those workers has a running pod, unless `pods` overrides it. The other options are the
 * controls and the fields of the fleet status.
 */
export function createTurns(fields) {
  const settings = buildSettings(fields);
  let runState = createRunState('run1', 0);
  return (now, workers = {}, { pods = {}, paused = false, loadPercent = 100, stop, ...found } = {}) => {
    const statuses = Object.entries({ ...all({ state: 'running' }, ...Object.keys(workers)), ...pods });
    const observation = {
      ...{ settings, now, silenceLimitMs: 90_000, controls: { paused, loadPercent, stop } },
      fleetStatus: { format: STATE_FORMAT, workers, ...found },
      processStatuses: new Map(statuses.filter(([, status]) => status)),
    };
    const decision = decide(runState, observation);
    ({ runState } = decision);
    return { ...decision, ...runState, ...describeRunProgress(runState, observation) };
  };
}
