import { formatDuration } from '../api/grammar/duration.js';
import { CRITERIA, type Criterion } from '../api/result/criteria.js';
import { SERIES } from '../api/result/series-names.js';
import { sumIterationQuotas, type Workload } from '../api/workload/workload.js';
import { Curve } from '../plan/curve.js';
import type { RunState } from '../plan/run-state.js';
import type { Tally } from '../stats/tally.js';
import { formatCount } from '../text/format.js';
import { count } from '../verdict/measure.js';
import { createWorkloadsScope } from '../verdict/scope.js';
import type { Accumulator } from './accumulator.js';

const MIN_SHARE_OF_PLAN = 0.9;

/** Returns the data sets whose `unique` rows ran out in a workload. */
function findExhaustedSets(workload: Workload, { series }: Tally): string[] {
  const scope = createWorkloadsScope([workload]);
  return series.counters.flatMap(({ key }) =>
    key.name === SERIES.rowsExhausted && scope(key) ? (key.step ?? []) : [],
  );
}

/**
 * Returns how far a workload ran. Each worker stops on its own when its rows run out, so the mean of the workers is
 * used.
 */
function computeReachedMs(place: number, ranOut: boolean, { registry, byWorkload }: Accumulator): number {
  const workers = registry.loadWorkers;
  const latestMs = workers.reduce((most, { planMs }) => Math.max(most, planMs), 0);
  if (!ranOut) return latestMs;
  const sumMs = workers.reduce(
    (sum, { exit, planMs }) => sum + (exit === 'exhausted' ? planMs : latestMs),
    0,
  );
  return byWorkload.windows[place]?.toMs ?? sumMs / workers.length;
}

/** Describes how far a workload got, if it fell short of its plan. */
function describeShortfall(
  workload: Workload,
  place: number,
  accumulator: Accumulator,
  total: Tally,
): string | undefined {
  const { lengthMs, startMs, rate, own, scenarios } = workload;
  const ranOut = findExhaustedSets(workload, total).length > 0;
  const whose = own ? ` of "${scenarios.join()}"` : '';
  if (accumulator.levels)
    return ranOut ? `in level ${accumulator.levels.judged.length + 1} of the search` : undefined;
  const quota = sumIterationQuotas([workload]);
  if (quota > 0) {
    const started = count(total, SERIES.started, createWorkloadsScope([workload]));
    // Fixed work drops iterations only at its time limit, which is part of the plan.
    const dropped = count(total, SERIES.dropped, createWorkloadsScope([workload]));
    const isShort = started + dropped < MIN_SHARE_OF_PLAN * quota;
    return isShort ? `after ${formatCount(started)} of ${formatCount(quota)} iterations${whose}` : undefined;
  }
  const doneMs = Math.max(0, computeReachedMs(place, ranOut, accumulator) - startMs);
  const curve = rate && new Curve(rate);
  const share = curve ? curve.getAreaUpTo(doneMs) / curve.area : doneMs / lengthMs;
  return share < MIN_SHARE_OF_PLAN
    ? `after ${formatDuration(doneMs)} of the planned ${formatDuration(lengthMs)}${whose}`
    : undefined;
}

/** Judges whether the planned load was sent, in a run that nothing else stopped. */
export function judgePlan(accumulator: Accumulator, { scaledDownTo }: RunState, total: Tally): Criterion {
  const name = CRITERIA.plan;
  const { data = [] } = accumulator.definition.spec;
  if (scaledDownTo !== undefined) {
    const message = `The load was scaled down to ${scaledDownTo}%. The planned load was not tested. Remove spec.loadPercent, and run the test again`;
    return { name, reason: 'ScaledDown', message };
  }
  if (accumulator.has('ExitConditionPassed'))
    return { name, message: 'A passed exit condition ended the load' };
  let message = 'The planned load ran';
  for (const [place, workload] of accumulator.settings.workloads.entries()) {
    const progress = describeShortfall(workload, place, accumulator, total);
    if (progress === undefined) continue;
    const sets = findExhaustedSets(workload, total);
    if (sets.length === 0)
      return {
        name,
        reason: 'PlanIncomplete',
        message: `The load ended ${progress}, so too little of it was tested. Run the test again`,
      };
    const unexpected = sets.find((set) => !data.some((one) => one.name === set && one.endsLoad));
    const ranOut = `The unique rows of "${unexpected ?? sets.join()}" ran out ${progress}`;
    if (unexpected !== undefined)
      return {
        name,
        reason: 'PlanIncomplete',
        message: `${ranOut}. Add rows. If the load is meant to end when the rows run out, set endsLoad: true on the data set`,
      };
    message = `${ranOut}, which endsLoad allows`;
  }
  return { name, message };
}
