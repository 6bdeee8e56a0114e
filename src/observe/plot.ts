import type { Plot } from '../stats/parse-report.js';
import { MAX_LINE_POINTS, MAX_LINES } from '../stats/report.js';
import { clip } from '../text/format.js';
import type { Grid } from './grid.js';
import type { Series } from './matrix.js';

function listNumbers(values: Series['values']): number[] {
  return values.filter((value) => value !== undefined);
}

/** Returns, for each series, the labels that distinguish it from the others, such as `pod=a`. */
export function formatSeriesLabels(series: readonly Series[]): string[] {
  const names = [...new Set(series.flatMap(({ labels }) => Object.keys(labels)))];
  const distinguishing = names.filter((name) => new Set(series.map(({ labels }) => labels[name])).size > 1);
  return series.map(({ labels }) =>
    distinguishing
      .flatMap((name) => (labels[name] === undefined ? [] : `${name}=${labels[name]}`))
      .join(', '),
  );
}

/** Selects the highest series and the lowest one, so that the plot shows both extremes. */
function selectExtremes<T extends Series>(series: readonly T[]): T[] {
  const ranked = series
    .map((one) => ({
      one,
      max: Math.max(...listNumbers(one.values)),
      min: Math.min(...listNumbers(one.values)),
    }))
    .filter(({ max }) => max > -Infinity)
    .sort((a, b) => b.max - a.max);
  const lowest = ranked.slice(MAX_LINES - 1).sort((a, b) => a.min - b.min);
  const chosen = [...ranked.slice(0, MAX_LINES - 1), ...lowest.slice(0, 1)].map(({ one }) => one);
  return series.filter((one) => chosen.includes(one));
}

/** Keeps the value furthest from the mean in each group of `width` values, so that no spike or dip is lost. */
function downsample(values: Series['values'], width: number): (number | null)[] {
  const all = listNumbers(values);
  const mean = all.reduce((sum, value) => sum + value, 0) / all.length;
  return Array.from({ length: Math.ceil(values.length / width) }, (_, i) => {
    const group = listNumbers(values.slice(i * width, (i + 1) * width));
    const [furthest] = group.sort((a, b) => Math.abs(b - mean) - Math.abs(a - mean));
    return furthest === undefined ? null : Number(furthest.toPrecision(6));
  });
}

/** Builds the plot of a query. `series` must hold only finite values, and `grid` is in run time. */
export function buildQueryPlot(series: readonly Series[], grid: Grid): Plot {
  const labels = formatSeriesLabels(series);
  const width = Math.ceil(grid.times / MAX_LINE_POINTS);
  const drawn = selectExtremes(series.map((one, i) => ({ ...one, label: labels[i] ?? '' })));
  return {
    // The grid begins up to a step before the load.
    fromSecond: Math.max(0, grid.fromMs / 1000),
    secondsPerPoint: (width * grid.stepMs) / 1000,
    lines: drawn.map(({ label, values }) => ({ label: clip(label, 100), values: downsample(values, width) })),
  };
}
