import { formatLatency } from '../api/grammar/duration.js';
import type { Metric, Statistic, Subject, Unit } from '../api/grammar/threshold.js';
import { isRequestPart } from '../api/result/request-parts.js';
import { SERIES, stallSeriesOf } from '../api/result/series-names.js';
import type { Counts } from '../stats/counts.js';
import type { Histogram } from '../stats/histogram.js';
import { WHOLE_RUN, type Scope, type SeriesSet } from '../stats/series.js';
import { formatCount, formatPercent } from '../text/format.js';
import { rateOf, type Timing } from './rate.js';

/** Requests and series over some time. */
export interface Samples {
  total: (scope: Scope) => Counts;
  series: SeriesSet;
}

/** What rates need. */
export interface Timed {
  /** The samples that ended while the load was on. */
  underLoad: Samples;
  timing: Timing;
}

/** What figures are worked out from: a run, a period or a level. */
export interface Figures extends Timed {
  /** All that is judged. */
  tally: Samples;
  capacity?: number;
}

export interface Question {
  scope?: Scope;
  /** Asks what the figure would at best have been, had the workers never stalled, dropped or run out of sockets. */
  discounted?: boolean;
}

type Asked = Figures & Required<Question>;

function ratio(part: number, whole: number): number | undefined {
  return whole > 0 ? part / whole : undefined;
}

function counted({ tally, scope }: Asked, name: string): number {
  return tally.series.sum(name, scope) ?? 0;
}

function errorsOf(asked: Asked): number {
  const { errors, errorsByKind } = asked.tally.total(asked.scope);
  if (!asked.discounted) return errors;
  return errors - (errorsByKind.get('generator') ?? 0) - counted(asked, SERIES.timeoutsInStalls);
}

function droppedOf(asked: Asked): number {
  return counted(asked, SERIES.dropped) - (asked.discounted ? counted(asked, SERIES.droppedByGenerator) : 0);
}

/** A count of work that was done, with that of the iterations that the workers dropped if they are discounted. */
function offered(asked: Asked, done: number | undefined): number | undefined {
  if (done === undefined || !asked.discounted) return done;
  // Iterations are counted for scenarios, so a step takes the whole run's share.
  const run = counted(asked, SERIES.started) > 0 ? asked : { ...asked, scope: WHOLE_RUN };
  return done * (1 + counted(run, SERIES.droppedByGenerator) / Math.max(1, counted(run, SERIES.started)));
}

function requestRate(asked: Asked): number | undefined {
  const { tally, underLoad, scope } = asked;
  const requests = (samples: Samples): number =>
    samples.total(scope).sent - (samples.series.sum(SERIES.unsent, scope) ?? 0);
  const ends = {
    all: requests(tally),
    underLoad: requests(underLoad),
    shortestMs: shortestOf(tally.total(scope).latency),
  };
  return offered(asked, rateOf(ends, asked.timing));
}

function iterationRate(asked: Asked): number | undefined {
  const ended = asked.tally.series.merged(SERIES.duration, asked.scope);
  const underLoad = asked.underLoad.series.merged(SERIES.duration, asked.scope).count;
  return offered(asked, rateOf({ all: ended.count, underLoad, shortestMs: shortestOf(ended) }, asked.timing));
}

function shortestOf({ count, min }: Histogram): number {
  return count > 0 ? min : 0;
}

const COUNTED: Partial<Record<Metric | 'successes', (asked: Asked) => number | undefined>> = {
  sent: (asked) => offered(asked, asked.tally.total(asked.scope).sent),
  errors: errorsOf,
  successes: (asked) => offered(asked, asked.tally.total(asked.scope).sent - errorsOf(asked)),
  dropped: droppedOf,
  errorRate: (asked) => ratio(errorsOf(asked), asked.tally.total(asked.scope).sent),
  droppedRate: (asked) =>
    ratio(droppedOf(asked), counted(asked, SERIES.dropped) + counted(asked, SERIES.started)),
  checkRate: (asked) => {
    const passed = counted(asked, SERIES.checkPassed);
    return ratio(passed, passed + counted(asked, SERIES.checkFailed));
  },
  requestRate,
  iterationRate,
  capacity: ({ capacity }) => capacity,
};

/** Undefined when there are no samples to work it out from. */
export function measure(
  figures: Figures,
  { series, metric }: Subject | { series?: undefined; metric: Metric | 'successes' },
  { scope = WHOLE_RUN, discounted = false }: Question = {},
): number | undefined {
  const asked = { ...figures, scope, discounted };
  if (series !== undefined) return measureSeries(asked, series, metric);
  const count = COUNTED[metric];
  return count ? count(asked) : statisticOf(timesOf(asked, figures.tally.total(scope).latency), metric);
}

function timesOf({ tally, scope, discounted }: Asked, times: Histogram, series?: string): Histogram {
  if (!discounted) return times;
  const names = stallSeriesOf(series);
  return times
    .without(tally.series.merged(names.measured, scope))
    .add(tally.series.merged(names.discounted, scope).toData());
}

function measureSeries(asked: Asked, name: string, statistic: Statistic): number | undefined {
  const { tally, underLoad, scope, timing } = asked;
  const total = tally.series.sum(name, scope);
  const histogram = tally.series.merged(name, scope);
  if (statistic !== 'count' && statistic !== 'sum' && statistic !== 'rate')
    return statisticOf(timesOf(asked, histogram, name), statistic);
  // Requests that all found a connection open have opened none, which is a figure.
  const wasTimed = isRequestPart(name) && tally.series.merged('firstByte', scope).count > 0;
  if (total === undefined && histogram.count === 0 && !wasTimed) return undefined;
  const [count, sum] = [total ?? histogram.count, total ?? histogram.sum];
  if (statistic !== 'rate') return statistic === 'count' ? count : sum;
  const early = underLoad.series.sum(name, scope) ?? underLoad.series.merged(name, scope).count;
  const shortestMs = shortestOf(tally.total(scope).latency);
  const rate = rateOf({ all: count, underLoad: early, shortestMs }, timing);
  return rate === undefined || count === 0 ? rate : (rate * sum) / count;
}

function statisticOf(histogram: Histogram, statistic: string): number | undefined {
  if (histogram.count === 0) return undefined;
  if (statistic === 'min' || statistic === 'mean' || statistic === 'stdDev' || statistic === 'max')
    return histogram[statistic];
  return histogram.percentile(Number(statistic.slice(1)));
}

export function formatValue(value: number, unit: Unit): string {
  if (unit === 'time') return formatLatency(value);
  if (unit === 'number') return String(Number(value.toPrecision(Number.isInteger(value) ? 15 : 4)));
  return unit === 'fraction' ? formatPercent(value) : `${formatCount(value)}${unit === 'rate' ? '/s' : ''}`;
}
