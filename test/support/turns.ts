import { decide } from '../../src/plan/machine.js';
import { describeRunProgress } from '../../src/plan/progress.js';
import { createRunState, STATE_FORMAT } from '../../src/plan/run-state.js';
import { buildSettings } from './specs.js';

export const READY = { state: 'ready' };
export const FINISHED = { state: 'done', exit: 'finished' };
export const all = (status, ...workers) => Object.fromEntries(workers.map((worker) => [worker, status]));

/**
 * A run's state machine, turned by hand. Each call is a turn at that bus time, with the workers that have reported. Each
 * of those has a running pod unless `pods` says otherwise, and the rest of the options are the fleet status's and the controls'.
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
