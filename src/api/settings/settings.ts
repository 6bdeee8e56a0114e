import { parseDuration } from '../grammar/duration.js';
import { parseExitCondition, type ExitCondition } from '../grammar/exit-condition.js';
import { parseThreshold, type Threshold } from '../grammar/threshold.js';
import { SERIES } from '../result/series-names.js';
import type { Spec } from '../spec/spec.js';
import { nameOf, scenariosOf } from '../spec/walk.js';
import type { Search } from '../workload/search.js';
import type { FleetPlan } from '../workload/shape.js';
import { workloadOf, type Workload } from '../workload/workload.js';

/** A spec with its defaults applied, its times in milliseconds and its grammars parsed. */
export interface Settings extends FleetPlan {
  /** They run side by side, on the same workers and the same clock. */
  workloads: Workload[];
  /** The workload that is a search, if one is. */
  search: Search | undefined;
  /** Whether batches start and stop one by one. */
  staggered: boolean;
  maxBatches: number;
  startTimeoutMs: number;
  gracefulStopMs: number;
  timeoutMs: number;
  scripted: boolean;
  /** Zero when there is no `startWhen`. */
  startWhenMs: number;
  warmUpMs: number;
  periodMs: number;
  /** The load's planned length. Infinite where that depends on the target. */
  loadMs: number;
  deadlineMs: number;
  thresholds: Threshold[];
  exitConditions: ExitCondition[];
  abortOnError: boolean;
}

export const KEEP_FAILED_FOR = '1h';

const DEADLINE_SLACK_MS = 10 * 60_000;

function ms(text: string | undefined, fallback = '0s'): number {
  return parseDuration(text ?? fallback);
}

export function resolve(spec: Spec): Settings {
  const { load, workers = {} } = spec;
  const { batchSize = 1, batchCount = 1, maxBatches = batchCount } = workers;
  const fleet = { batchSize, batchCount, stepDelayMs: ms(workers.stepDelay, '10s') };
  const scenarios = scenariosOf(spec);
  const names = scenarios.map(({ name }) => name);
  const workloads = [workloadOf(load, names, fleet)];
  const waits = {
    startTimeoutMs: ms(workers.startTimeout, '5m'),
    startWhenMs: spec.startWhen ? ms(spec.startWhen.timeout, '5m') : 0,
    gracefulStopMs: ms(load.gracefulStop, '30s'),
  };
  const waitsMs = Object.values(waits).reduce((sum, wait) => sum + wait, batchCount * fleet.stepDelayMs);
  const allowanceMs = Math.max(...workloads.map((workload) => workload.allowanceMs));
  return {
    workloads,
    search: workloads.find((workload) => workload.kind === 'search'),
    staggered: workloads.some(({ staggeredHoldMs }) => staggeredHoldMs !== undefined),
    ...fleet,
    maxBatches,
    ...waits,
    timeoutMs: ms(spec.target?.timeout, '30s'),
    loadMs: Math.max(...workloads.map(({ lengthMs }) => lengthMs)),
    deadlineMs: spec.deadline
      ? ms(spec.deadline)
      : allowanceMs + waitsMs + ms(spec.warmUp) + DEADLINE_SLACK_MS,
    scripted: scenarios.some(({ script }) => script),
    ...judging(spec),
  };
}

function judging(
  spec: Spec,
): Pick<Settings, 'warmUpMs' | 'periodMs' | 'thresholds' | 'exitConditions' | 'abortOnError'> {
  return {
    warmUpMs: ms(spec.warmUp),
    periodMs: ms(spec.period, '2s'),
    thresholds: (spec.thresholds ?? []).map(parseThreshold).map((threshold) => scoped(threshold, spec)),
    exitConditions: (spec.exitConditions ?? []).map(parseExitCondition),
    abortOnError: spec.abortOnError ?? false,
  };
}

/** A name that is both a written step's and a scenario's means the step. */
function scoped(threshold: Threshold, spec: Spec): Threshold {
  const scenarios = scenariosOf(spec);
  const isStep = scenarios.some(({ steps = [] }) => steps.map(nameOf).includes(threshold.step ?? ''));
  const isScenario = scenarios.some(({ name }) => name === threshold.step);
  return isScenario && (!isStep || threshold.series === SERIES.duration)
    ? { ...threshold, ofScenario: true }
    : threshold;
}
