import type { Plot } from '../stats/parse-report.js';
import { MAX_LINE_POINTS, MAX_LINES } from '../stats/report.js';
import { clip } from '../text/format.js';
import type { Grid } from './grid.js';
import type { Series } from './matrix.js';

function numbersIn(values: Series['values']): number[] {
  return values.filter((value) => value !== undefined);
}

/** For each series, the labels that tell it from the others, such as `pod=a`. */
export function labelsOf(series: readonly Series[]): string[] {
  const names = [...new Set(series.flatMap(({ labels }) => Object.keys(labels)))];
  const telling = names.filter((name) => new Set(series.map(({ labels }) => labels[name])).size > 1);
  return series.map(({ labels }) =>
    telling.flatMap((name) => (labels[name] === undefined ? [] : `${name}=${labels[name]}`)).join(', '),
  );
}

/** Those that reach highest, and the one that reaches lowest, so that the picture has both extremes. */
function mostTelling<T extends Series>(series: readonly T[]): T[] {
  const ranked = series
    .map((one) => ({ one, max: Math.max(...numbersIn(one.values)), min: Math.min(...numbersIn(one.values)) }))
    .filter(({ max }) => max > -Infinity)
    .sort((a, b) => b.max - a.max);
  const lowest = ranked.slice(MAX_LINES - 1).sort((a, b) => a.min - b.min);
  const chosen = [...ranked.slice(0, MAX_LINES - 1), ...lowest.slice(0, 1)].map(({ one }) => one);
  return series.filter((one) => chosen.includes(one));
}

/** Of each `width` values the one that is furthest from the mean, so that a spike or a dip is not lost. */
function thinned(values: Series['values'], width: number): (number | null)[] {
  const all = numbersIn(values);
  const mean = all.reduce((sum, value) => sum + value, 0) / all.length;
  return Array.from({ length: Math.ceil(values.length / width) }, (_, i) => {
    const group = numbersIn(values.slice(i * width, (i + 1) * width));
    const [furthest] = group.sort((a, b) => Math.abs(b - mean) - Math.abs(a - mean));
    return furthest === undefined ? null : Number(furthest.toPrecision(6));
  });
}

/** `series` hold only finite values, and `grid` is in run time. */
export function plotOf(series: readonly Series[], grid: Grid): Plot {
  const labels = labelsOf(series);
  const width = Math.ceil(grid.times / MAX_LINE_POINTS);
  const drawn = mostTelling(series.map((one, i) => ({ ...one, label: labels[i] ?? '' })));
  return {
    // The grid begins up to a step before the load.
    fromSecond: Math.max(0, grid.fromMs / 1000),
    secondsPerPoint: (width * grid.stepMs) / 1000,
    lines: drawn.map(({ label, values }) => ({ label: clip(label, 100), values: thinned(values, width) })),
  };
}
