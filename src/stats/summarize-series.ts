import type { CounterResult, SeriesResult } from '../api/result/result.js';
import { isSeriesName } from '../api/result/series-names.js';
import { exact, summarize } from './counts.js';
import type { Histogram } from './histogram.js';
import { OTHER, type SeriesKey, type SeriesSet } from './series.js';

export function isShown({ key: { name } }: { key: SeriesKey }): boolean {
  return isSeriesName(name) || name === OTHER;
}

/** For each name an entry for the whole run, and then one for each part, unless the only part is a whole scenario. */
function listed<T, R>(
  entries: readonly { key: SeriesKey; value: T }[],
  whole: (name: string) => T,
  describe: (key: SeriesKey, value: T) => R,
): R[] {
  const shown = entries.filter(isShown);
  return [...new Set(shown.map(({ key }) => key.name))].flatMap((name) => {
    const named = shown.filter(({ key }) => key.name === name);
    const parts = named.filter(({ key }) => key.scenario !== undefined);
    const unit = named[0]?.key.unit;
    return [
      describe({ name, ...(unit && { unit }) }, whole(name)),
      ...(parts.length > 1 || parts[0]?.key.step !== undefined ? parts : []).map(({ key, value }) =>
        describe(key, value),
      ),
    ];
  });
}

/** Without the fields that are undefined, as it reads after a trip through JSON. */
function placeOf({ name, scenario, step, unit }: SeriesKey): SeriesKey {
  return { name, ...(scenario && { scenario }), ...(step && { step }), ...(unit && { unit }) };
}

export function summarizeSeries(set: SeriesSet): { series: SeriesResult[]; counters: CounterResult[] } {
  return {
    series: listed(
      set.histograms,
      (name) => set.merged(name),
      (key, histogram: Histogram) => ({
        ...placeOf(key),
        count: histogram.count,
        sum: exact(histogram.sum),
        ...summarize(histogram, key.unit === 'ms'),
      }),
    ),
    counters: listed(
      set.counters.map(({ key, value }) => ({ key, value: value.value })),
      (name) => set.sum(name) ?? 0,
      (key, value) => ({ ...placeOf(key), value }),
    ),
  };
}
