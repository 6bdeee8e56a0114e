import { LIMITS } from '../../api/spec/limits.js';
import { Histogram } from '../../stats/histogram.js';
import type { ObservedQuery } from '../../stats/observed.js';
import { clip, formatCount, formatPercent } from '../../text/format.js';
import type { Grid } from './grid.js';
import type { Matrix } from './matrix.js';
import { plotOf } from './plot.js';
import type { Freshness } from './scrapes.js';

/** With a value for less of the time than this, a query says too little of the run. */
const MIN_COVERAGE = 0.5;

/** What is assumed during the load, when the scrapes are not looked into. */
export const FRESH: Freshness = { stale: [], reachesEnd: true, unscraped: 0 };

interface Findings extends Freshness, Pick<Matrix, 'warnings'> {
  series: number;
  coverage: number;
  nans: number;
  infinite: number;
}

/** Why there was no value for some of the time. */
function gapsOf({ coverage, stale, nans }: Findings): string {
  const causes = [
    ...(stale.includes(true) ? ['Prometheus had no scrape newer than observe.staleAfter'] : []),
    ...(nans > 0 ? ['it was NaN, as 0 / 0 is'] : []),
  ];
  const cause = causes.join(', or ') || 'its answer was empty';
  return `it had no value for ${formatPercent(1 - coverage)} of the time, when ${cause}`;
}

function doubtOf(findings: Findings): string | undefined {
  const { series, warnings, infinite, coverage, reachesEnd } = findings;
  if (series === 0)
    return 'its answer was empty. Check its names and labels; if no series means zero, add "or vector(0)"';
  if (warnings.length > 0) return `Prometheus warned: ${warnings.join('; ')}`;
  if (infinite > 0) return `it was infinite, or beyond ±1e15, in ${formatCount(infinite)} of its values`;
  if (!reachesEnd)
    return 'Prometheus had no scrape of it from after the load. If it scrapes that seldom, raise observe.staleAfter';
  return coverage < MIN_COVERAGE ? gapsOf(findings) : undefined;
}

function noteOf(findings: Findings): string | undefined {
  const { coverage, nans, unscraped } = findings;
  const left = nans > 0 && `NaN was left out, in ${formatCount(nans)} of its values`;
  const clauses = [
    coverage < 1 ? gapsOf(findings) : left,
    unscraped > 0 && `${formatCount(unscraped)} of the series that it reads had no scrape after the load`,
  ];
  return clauses.filter(Boolean).join('; ') || undefined;
}

/** Turns a query's answer into samples, and says what they lack. `grid` is in run time. */
export function assess(
  { series, warnings }: Matrix,
  grid: Grid,
  freshness: Freshness,
  redact: (text: string) => string,
): Omit<ObservedQuery, 'name'> {
  const samples = new Histogram();
  const covered = new Set<number>();
  let [nans, infinite] = [0, 0];
  const usable = (value: number | undefined, i: number): number | undefined => {
    if (value === undefined || freshness.stale[i]) return undefined;
    if (Math.abs(value) <= LIMITS.recordedValue) {
      samples.record(value);
      covered.add(i);
      return value;
    }
    if (Number.isNaN(value)) nans++;
    else infinite++;
    return undefined;
  };
  const finite = series.map(({ labels, values }) => ({
    labels: Object.fromEntries(Object.entries(labels).map(([name, value]) => [name, redact(value)])),
    values: values.map(usable),
  }));
  const counts = { series: series.length, coverage: covered.size / grid.times };
  const findings = { ...freshness, ...counts, nans, infinite, warnings: warnings.map(redact) };
  const doubt = doubtOf(findings);
  return {
    answer: { samples: samples.toData(), ...counts, plot: plotOf(finite, grid, (label) => clip(label, 100)) },
    doubt,
    note: doubt === undefined ? noteOf(findings) : undefined,
  };
}
