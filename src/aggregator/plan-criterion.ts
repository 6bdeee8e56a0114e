import { formatDuration } from '../api/grammar/duration.js';
import { CRITERIA, type Criterion } from '../api/result/criteria.js';
import { SERIES } from '../api/result/series-names.js';
import { quotaOf, type Workload } from '../api/workload/workload.js';
import { Curve } from '../plan/curve.js';
import type { RunState } from '../plan/run-state.js';
import type { Tally } from '../stats/tally.js';
import { formatCount } from '../text/format.js';
import { count } from '../verdict/measure.js';
import { scopeOfWorkloads } from '../verdict/scope.js';
import type { Accumulator } from './accumulator.js';

const MIN_SHARE_OF_PLAN = 0.9;

/** The data sets whose `unique` rows ran out in a workload. */
function exhaustedSets(workload: Workload, { series }: Tally): string[] {
  const scope = scopeOfWorkloads([workload]);
  return series.counters.flatMap(({ key }) =>
    key.name === SERIES.rowsExhausted && scope(key) ? (key.step ?? []) : [],
  );
}

/** How long a workload ran. Each worker ends by itself when its rows run out, so this is their mean. */
function reachedMs(place: number, ranOut: boolean, { registry, byWorkload }: Accumulator): number {
  const workers = registry.loadWorkers;
  const latestMs = workers.reduce((most, { planMs }) => Math.max(most, planMs), 0);
  if (!ranOut) return latestMs;
  const sumMs = workers.reduce(
    (sum, { exit, planMs }) => sum + (exit === 'exhausted' ? planMs : latestMs),
    0,
  );
  return byWorkload.windows[place]?.toMs ?? sumMs / workers.length;
}

/** Says how far a workload got, if that is short of its plan. */
function shortfallIn(
  workload: Workload,
  place: number,
  accumulator: Accumulator,
  total: Tally,
): string | undefined {
  const { lengthMs, startMs, rate, own, scenarios } = workload;
  const ranOut = exhaustedSets(workload, total).length > 0;
  const whose = own ? ` of "${scenarios.join()}"` : '';
  if (accumulator.levels)
    return ranOut ? `in level ${accumulator.levels.judged.length + 1} of the search` : undefined;
  const quota = quotaOf([workload]);
  if (quota > 0) {
    const started = count(total, SERIES.started, scopeOfWorkloads([workload]));
    const isShort = started < MIN_SHARE_OF_PLAN * quota;
    return isShort ? `after ${formatCount(started)} of ${formatCount(quota)} iterations${whose}` : undefined;
  }
  const doneMs = Math.max(0, reachedMs(place, ranOut, accumulator) - startMs);
  const curve = rate && new Curve(rate);
  const share = curve ? curve.areaUpTo(doneMs) / curve.area : doneMs / lengthMs;
  return share < MIN_SHARE_OF_PLAN
    ? `after ${formatDuration(doneMs)} of the planned ${formatDuration(lengthMs)}${whose}`
    : undefined;
}

/** Whether the planned load was sent, in a run that nothing else stopped. */
export function planCriterion(accumulator: Accumulator, { scaledDownTo }: RunState, total: Tally): Criterion {
  const name = CRITERIA.plan;
  const { data = [] } = accumulator.definition.spec;
  if (scaledDownTo !== undefined) {
    const message = `The load was scaled down to ${scaledDownTo}%. Remove spec.loadPercent, and run it again`;
    return { name, reason: 'ScaledDown', message };
  }
  if (accumulator.has('ExitConditionPassed'))
    return { name, message: 'A passed exit condition ended the load' };
  let message = 'The planned load ran';
  for (const [place, workload] of accumulator.settings.workloads.entries()) {
    const progress = shortfallIn(workload, place, accumulator, total);
    if (progress === undefined) continue;
    const sets = exhaustedSets(workload, total);
    if (sets.length === 0)
      return { name, reason: 'PlanIncomplete', message: `The load ended ${progress}. Run it again` };
    const unexpected = sets.find((set) => !data.some((one) => one.name === set && one.endsLoad));
    const ranOut = `The unique rows of "${unexpected ?? sets.join()}" ran out ${progress}`;
    if (unexpected !== undefined)
      return {
        name,
        reason: 'PlanIncomplete',
        message: `${ranOut}. Add rows, or set endsLoad: true on the data set`,
      };
    message = `${ranOut}, which endsLoad allows`;
  }
  return { name, message };
}
