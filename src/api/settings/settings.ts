import { parseDuration } from '../grammar/duration.js';
import { parseExitCondition, type ExitCondition } from '../grammar/exit-condition.js';
import { parseThreshold, type Threshold } from '../grammar/threshold.js';
import { listWrittenSteps } from '../spec/flows.js';
import type { Spec } from '../spec/spec.js';
import { listScenarios } from '../spec/walk.js';
import { listNamedPhases, type NamedInterval } from '../workload/named-phases.js';
import { isSearch, type Search } from '../workload/search.js';
import type { FleetPlan } from '../workload/shape.js';
import { buildWorkloads, type Workload } from '../workload/workload.js';
import { createScopeResolver } from './scope.js';

/** A spec with its defaults applied, its times in milliseconds and its grammars parsed. */
export interface Settings extends FleetPlan {
  /** The workloads run concurrently, on the same workers and the same clock. */
  workloads: Workload[];
  /** The named phases of all workloads, in order of their start. */
  phases: NamedInterval[];
  /** The workload that is a capacity search, if any. */
  search: (Workload & Search) | undefined;
  /** Whether batches start and stop one at a time. */
  staggered: boolean;
  maxBatches: number;
  startTimeoutMs: number;
  gracefulStopMs: number;
  timeoutMs: number;
  /** The longest that a step's request can take. A script may set longer timeouts. */
  longestRequestMs: number;
  scripted: boolean;
  /** What messages call the hooks that run once for the fleet. */
  hookNames: { setup: string; teardown: string };
  /** Whether the spec has `setupRun` or `teardownRun`. */
  hasRunFlows: boolean;
  /** Zero when there is no `startWhen`. */
  startWhenMs: number;
  warmUpMs: number;
  periodMs: number;
  /** The planned duration of the load, or Infinity if it depends on the target. */
  loadMs: number;
  deadlineMs: number;
  /** The spec's thresholds, followed by those of its k6 script. */
  thresholds: Threshold[];
  exitConditions: ExitCondition[];
  abortOnError: boolean;
  /** The `loadPercent` that the run begins with. */
  loadPercent: number;
  /** Undefined if `baseline.required` is not set. */
  baselineRequired: boolean | undefined;
  /** The names of the `observe` queries. */
  queries: string[];
  staleAfterMs: number;
}

export const KEEP_FAILED_FOR = '1h';
export const DEFAULT_START_TIMEOUT_MS = 5 * 60_000;

const DEADLINE_SLACK_MS = 10 * 60_000;

function toMs(text: string | undefined, fallback = '0s'): number {
  return parseDuration(text ?? fallback);
}

export function resolve(spec: Spec): Settings {
  const { load = {}, workers = {} } = spec;
  const { batchSize = 1, batchCount = 1, maxBatches = batchCount } = workers;
  const fleet = { batchSize, batchCount, stepDelayMs: toMs(workers.stepDelay, '10s') };
  const scenarios = listScenarios(spec);
  const workloads = buildWorkloads(spec, fleet);
  const waits = {
    startTimeoutMs: workers.startTimeout ? toMs(workers.startTimeout) : DEFAULT_START_TIMEOUT_MS,
    startWhenMs: spec.startWhen ? toMs(spec.startWhen.timeout, '5m') : 0,
    gracefulStopMs: Math.max(
      toMs(load.gracefulStop, '30s'),
      ...workloads.map((one) => one.gracefulStopMs ?? 0),
    ),
  };
  const waitsMs = Object.values(waits).reduce((sum, wait) => sum + wait, batchCount * fleet.stepDelayMs);
  const allowanceMs = Math.max(...workloads.map((workload) => workload.startMs + workload.allowanceMs));
  return {
    workloads,
    phases: listNamedPhases(spec)
      .map(({ name, fromMs, toMs }) => ({ name, fromMs, toMs }))
      .sort((a, b) => a.fromMs - b.fromMs),
    search: workloads.find(isSearch),
    staggered: workloads.some(({ staggeredHoldMs }) => staggeredHoldMs !== undefined),
    ...fleet,
    maxBatches,
    ...waits,
    ...resolveTimeouts(spec),
    loadMs: Math.max(...workloads.map(({ startMs, lengthMs }) => startMs + lengthMs)),
    deadlineMs: spec.deadline
      ? toMs(spec.deadline)
      : allowanceMs + waitsMs + toMs(spec.warmUp) + DEADLINE_SLACK_MS,
    hookNames: spec.k6
      ? { setup: 'setup', teardown: 'teardown' }
      : { setup: 'setupRun', teardown: 'teardownRun' },
    scripted: spec.k6 !== undefined || scenarios.some(({ script }) => script),
    loadPercent: spec.loadPercent ?? 100,
    hasRunFlows: (spec.setupRun ?? spec.teardownRun) !== undefined,
    baselineRequired: spec.baseline?.required,
    ...resolveJudging(spec, workloads),
  };
}

function resolveTimeouts(spec: Spec): Pick<Settings, 'timeoutMs' | 'longestRequestMs'> {
  const timeoutMs = toMs(spec.target?.timeout, '30s');
  const longestRequestMs = listWrittenSteps(spec).reduce(
    (longest, { value: { timeout, receive } }) =>
      Math.max(longest, (timeout ? toMs(timeout) : timeoutMs) + toMs(receive?.for)),
    timeoutMs,
  );
  return { timeoutMs, longestRequestMs };
}

function resolveJudging(
  spec: Spec,
  workloads: readonly Workload[],
): Pick<
  Settings,
  'warmUpMs' | 'periodMs' | 'thresholds' | 'exitConditions' | 'abortOnError' | 'queries' | 'staleAfterMs'
> {
  const scoped = createScopeResolver(spec, workloads);
  return {
    warmUpMs: toMs(spec.warmUp),
    periodMs: toMs(spec.period, '2s'),
    thresholds: [
      ...(spec.thresholds ?? []).map(parseThreshold).map(scoped),
      ...(spec.k6Test?.thresholds ?? []),
    ],
    exitConditions: (spec.exitConditions ?? []).map(parseExitCondition).map(scoped),
    abortOnError: spec.abortOnError ?? false,
    queries: spec.observe?.queries.map(({ name }) => name) ?? [],
    staleAfterMs: toMs(spec.observe?.staleAfter, '90s'),
  };
}
