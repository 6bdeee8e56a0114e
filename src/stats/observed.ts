import type { HistogramData } from './histogram.js';

export const MAX_LINES = 6;
export const MAX_LINE_POINTS = 240;

/** A few of a query's series, to be drawn. Times are seconds of run time. */
export interface Plot {
  fromSecond: number;
  secondsPerPoint: number;
  lines: { label: string; values: (number | null)[] }[];
}

/** What a query came to. */
export interface QueryAnswer {
  /** Every value of every series. */
  samples: HistogramData;
  series: number;
  /** The share of the load at which it had a value, and no target or series that it reads was missing. */
  coverage: number;
  plot: Plot;
}

/** `doubt` and `note` are clauses, with no name before them and no full stop. */
export interface ObservedQuery {
  name: string;
  /** Absent if Prometheus gave none. */
  answer?: QueryAnswer;
  /** Why no threshold on it can hold, and what to do. */
  doubt?: string;
  /** What was left out, where that is too little to raise a doubt. */
  note?: string;
}

/** The queries of `observe`, from the end of the warm-up. Each such report takes the place of the one before. */
export interface Observed {
  /** Whether it reaches the last scrape, rather than some moment of the load. */
  final: boolean;
  queries: ObservedQuery[];
}
