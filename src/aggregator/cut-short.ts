import { formatDuration } from '../api/grammar/duration.js';
import { quotaOf } from '../api/workload/workload.js';
import { formatCount } from '../text/format.js';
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
  const { settings, registry, levels } = accumulator;
  if (levels) return `in level ${levels.judged.length + 1} of the search`;
  const quota = quotaOf(settings.workloads);
  if (quota > 0) {
    const { started } = accumulator.total();
    const isShort = started < MIN_SHARE_OF_PLAN * quota;
    return isShort ? `after ${formatCount(started)} of ${formatCount(quota)} iterations` : undefined;
  }
  const doneMs = [...registry.entries.values()].reduce((most, { planMs }) => Math.max(most, planMs), 0);
  return doneMs < MIN_SHARE_OF_PLAN * settings.loadMs
    ? `after ${formatDuration(Math.round(doneMs))} of the planned ${formatDuration(settings.loadMs)}`
    : undefined;
}
