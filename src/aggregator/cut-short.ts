import { formatDuration } from '../api/grammar/duration.js';
import { SERIES } from '../api/result/series-names.js';
import { quotaOf, type Workload } from '../api/workload/workload.js';
import { formatCount } from '../text/format.js';
import { scopeOfWorkloads } from '../verdict/scope.js';
import type { Accumulator } from './accumulator.js';

/** A load that ends with less than this share of its plan done is no measure for later runs. */
const MIN_SHARE_OF_PLAN = 0.9;

/** Says how far the run had got, if its `unique` rows ran out far short of its plan. */
export function cutShortNote(accumulator: Accumulator): string | undefined {
  const progress = accumulator.has('DataExhausted') ? shortfallOf(accumulator) : undefined;
  return (
    progress &&
    `The unique rows ran out ${progress}, so the run was cut short and does not become a baseline. Add rows; to fail such a run, add a threshold on ${accumulator.settings.search ? 'capacity' : 'sent'}.`
  );
}

function shortfallOf(accumulator: Accumulator): string | undefined {
  const { settings, registry, levels, byWorkload } = accumulator;
  if (levels) return `in level ${levels.judged.length + 1} of the search`;
  const { series } = accumulator.total();
  const reachedMs = [...registry.entries.values()].reduce((most, { planMs }) => Math.max(most, planMs), 0);
  return settings.workloads
    .map((workload, i) => {
      const started = series.sum(SERIES.started, scopeOfWorkloads([workload])) ?? 0;
      return shortfallIn(
        workload,
        started,
        Math.max(0, (byWorkload.windows[i]?.toMs ?? reachedMs) - workload.startMs),
      );
    })
    .find(Boolean);
}

function shortfallIn(workload: Workload, started: number, doneMs: number): string | undefined {
  const { lengthMs, own, scenarios } = workload;
  const quota = quotaOf([workload]);
  const whose = own ? ` of "${scenarios.join()}"` : '';
  if (quota > 0 ? started >= MIN_SHARE_OF_PLAN * quota : doneMs >= MIN_SHARE_OF_PLAN * lengthMs)
    return undefined;
  return quota > 0
    ? `after ${formatCount(started)} of ${formatCount(quota)} iterations${whose}`
    : `after ${formatDuration(Math.round(doneMs))} of the planned ${formatDuration(lengthMs)}${whose}`;
}
